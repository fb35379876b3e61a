"""Where rows come from: files, Arrow's formats, matrices and Python collections."""
