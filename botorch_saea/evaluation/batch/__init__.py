"""Each trial as one job of a cluster's scheduler."""
