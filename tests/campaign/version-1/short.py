def protocol(run):
    run.breathe(1)
