"""Results for people: reports, pages, plots and progress bars."""
