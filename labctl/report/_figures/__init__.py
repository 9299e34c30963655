"""Every figure is drawn here, without pyplot, so that no screen is needed."""
