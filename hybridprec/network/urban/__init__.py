"""The outdoor urban channel models of 3GPP TR 38.901, version 16.1: UMi street canyon and UMa."""
