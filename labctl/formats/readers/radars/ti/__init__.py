"""TI's mmWave radars: their settings, DCA1000 captures, and the packets of their demo programs."""
