"""Records what a call was given, so that its result can say so later."""
