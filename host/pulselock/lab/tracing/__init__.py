"""Pages that show why the band locked: for a recording, and for a lock that was kept."""
