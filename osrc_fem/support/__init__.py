"""Services that every layer uses: errors, input checks, threads, memory and progress."""
