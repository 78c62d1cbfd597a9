"""The fault `breakup`: what lost data or a starved encoder upstream leaves in the pixels."""
