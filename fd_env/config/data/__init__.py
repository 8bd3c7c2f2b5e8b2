"""Users' own data as options: floor plans, tracks, rate tables, traces and objects."""
