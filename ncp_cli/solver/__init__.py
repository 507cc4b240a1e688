"""From a Problem and its starts to points that the verdict has judged."""
