-- Exact totals from wrk, whose own report rounds them. A `response` hook could see every status,
-- but it would make wrk copy each reply into Lua and slow the load.
function done(summary)
  local errors = summary.errors
  print(string.format(
    '{"requests": %d, "bytes": %.0f, "errors": {"connect": %d, "read": %d, "write": %d, '
      .. '"timeout": %d, "status of 400 or more": %d}}',
    summary.requests, summary.bytes,
    errors.connect, errors.read, errors.write, errors.timeout, errors.status))
end
