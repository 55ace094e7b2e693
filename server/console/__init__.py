"""The browser console. The server only serves its static files, which are clients of the native protocol."""
