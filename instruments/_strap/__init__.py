"""A chest strap over Bluetooth: the ECG of a Polar H10, or the beat intervals of any standard strap."""
