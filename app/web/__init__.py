"""What the dashboard and the review page share: a server, its access rules, styles and plots."""
