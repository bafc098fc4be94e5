-- Requests have the numbers from the first argument on in place of the path's NUMBER, and stay
-- at the second once they reach it.
local number, last, before, after

function init(arguments)
  -- wrk makes one request to check it, and never sends that.
  number, last = tonumber(arguments[1]) - 2, tonumber(arguments[2])
  before, after = wrk.format():match("^(.*)NUMBER(.*)$")
end

function request()
  number = math.min(number + 1, last)
  return before .. number .. after
end

dofile((debug.getinfo(1, "S").source:sub(2):gsub("sequence%.lua$", "summary.lua")))
