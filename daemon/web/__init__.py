"""The HTTP API, the board, uploads and schemas."""
