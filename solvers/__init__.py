"""Case in, plan out. Nothing here reads a user's file, a calendar clock or a socket."""
