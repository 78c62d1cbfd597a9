"""Internal: SCTE-35 cues in each of their carriers, and the advert breaks that they tell of."""
