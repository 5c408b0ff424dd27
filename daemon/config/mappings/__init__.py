"""The site's own topics and payloads, turned into our events as the plant file says."""
