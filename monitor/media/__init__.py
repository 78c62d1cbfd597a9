"""Internal: the plain records that describe media, which every layer may import. It knows nothing of PyAV."""
