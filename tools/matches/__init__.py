"""Playing games: the referees, processes that contain agents, statistics and tournaments."""
