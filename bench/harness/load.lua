-- Sends the requests in a file, whose lines are a token, a tab and a body. Each @N@ becomes a number never sent before.
local lines, requests, sent, threads = {}, {}, 0, {}
failed = 0

local function format(token, body)
  local headers = { ["Content-Type"] = "application/json" }
  if token ~= "" then headers["Authorization"] = "Bearer " .. token end
  return wrk.format("POST", nil, headers, body)
end

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  for line in io.lines(args[1]) do
    local token, body = line:match("^(.-)\t(.*)$")
    table.insert(lines, { token, body })
    if not body:find("@N@", 1, true) then requests[#lines] = format(token, body) end
  end
end

function request()
  sent = sent + 1
  local index = sent % #lines + 1
  return requests[index] or format(lines[index][1], (lines[index][2]:gsub("@N@", sent)))
end

function response(status, _, body)
  if status ~= 200 or body:find('"errors":', 1, true) then
    failed = failed + 1
    failure = failure or body:sub(1, 300)
  end
end

function done(summary, latency)
  local errors = summary.errors
  local count = errors.connect + errors.read + errors.write + errors.timeout + threads[1]:get("failed")
  io.write(string.format("RESULT %d %d %d %d %s\n", summary.requests, summary.duration, latency:percentile(99), count,
    threads[1]:get("failure") or ""))
end
