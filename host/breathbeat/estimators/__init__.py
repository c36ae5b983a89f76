"""The RSA methods and the heart and breathing figures: pure functions of a screened Recording."""
