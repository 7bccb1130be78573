"""From an experiment file to boxes: text -> document -> cells -> sampled boxes."""
