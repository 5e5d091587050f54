"""What a tank's results show. Like all plots, these work from results alone."""
