-- Sends the requests in the file named by the first argument, one for each line, with \r\n written as |.
local requests, sent = {}, 0

function init(args)
  for line in io.lines(args[1]) do
    requests[#requests + 1] = line:gsub('|', '\r\n')
  end
end

function request()
  sent = sent + 1
  return requests[(sent - 1) % #requests + 1]
end

function done(summary)
  local e = summary.errors
  io.write(string.format('RESULT %d %d %d\n', summary.requests, summary.duration, e.connect + e.read + e.write + e.status + e.timeout))
end
