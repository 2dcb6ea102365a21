"""What people look at: text, plots, the flow diagram, LaTeX and the HTML report."""
