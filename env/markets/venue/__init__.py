"""A maker of listed contracts among rivals, the same in training and in a back-test."""
