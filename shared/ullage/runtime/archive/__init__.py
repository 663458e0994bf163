"""What outlives the log's retention: tickets, loadings, tours, acts, weather and a reading a day, in SQL."""
