"""From a batch of parameters to what was measured, through the sweep."""
