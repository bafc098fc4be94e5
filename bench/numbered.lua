-- Each request has a random number, up to the count given, in place of NUMBER in its path or host.
local numbers, before, after

function init(arguments)
  numbers = tonumber(arguments[1])
  before, after = wrk.format():match("^(.*)NUMBER(.*)$")
end

function request()
  return before .. math.random(numbers) .. after
end

dofile((debug.getinfo(1, "S").source:sub(2):gsub("numbered%.lua$", "summary.lua")))
