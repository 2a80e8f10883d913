"""The mathematics of a station with two hidden regimes."""
