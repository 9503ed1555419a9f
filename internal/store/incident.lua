-- Part of the commit script: adds to the records of incidents. It uses only the commands that the
-- first release's ACL allows, since a refused one would leave the commit half made.

local function enqueueWebhook(prefix, event, limit)
  local outbox, counts = prefix .. 'webhooks', prefix .. 'webhooks:counts'
  local added = redis.call('ZADD', outbox, 'NX', redis.call('HINCRBY', counts, 'queued', 1), event)
  if redis.call('HINCRBY', counts, 'waiting', added) <= limit then return end
  local oldest = redis.call('ZRANGEBYSCORE', outbox, '-inf', '+inf', 'LIMIT', 0, 1)[1]
  if oldest then
    redis.call('ZREM', outbox, oldest)
    redis.call('HINCRBY', counts, 'waiting', -1)
    redis.call('HINCRBY', counts, 'dropped', 1)
  end
end

-- Scores are negative times, so that the newest come first.
local function indexIncident(prefix, id, started, ended, refused)
  if refused then
    redis.call('ZADD', prefix .. 'incidents:refused', started, id)
    return
  end
  redis.call('ZADD', prefix .. 'incidents', started, id)
  if ended == '' then
    redis.call('ZADD', prefix .. 'incidents:open', started, id)
    redis.call('ZREM', prefix .. 'incidents:ended', id)
  else
    redis.call('ZADD', prefix .. 'incidents:ended', ended, id)
    redis.call('ZREM', prefix .. 'incidents:open', id)
  end
end

-- writeIncidents reads ARGV from first to last, as Store.appendIncidents wrote them.
local function writeIncidents(first, last)
  if first > last then return end
  local prefix, eventsLength, backlog = ARGV[first], ARGV[first + 1], tonumber(ARGV[first + 2])
  local at, news = first + 3, false
  while at <= last do
    local id, mode, summary, started, ended = unpack(ARGV, at, at + 4)
    local facts, events = at + 7, at + 7 + tonumber(ARGV[at + 5])
    at = events + tonumber(ARGV[at + 6])
    if mode ~= 'if open' or redis.call('ZMSCORE', prefix .. 'incidents:open', id)[1] then
      if summary ~= '' then
        redis.call('SET', prefix .. 'incident:' .. id, summary)
        indexIncident(prefix, id, started, ended, mode == 'refused')
      end
      for i = facts, events - 1 do redis.call('XADD', prefix .. 'facts:' .. id, '*', 'facts', ARGV[i]) end
      for i = events, at - 1 do
        redis.call('XADD', prefix .. 'incidents:events', 'MAXLEN', '~', eventsLength, '*', 'event', ARGV[i])
        if backlog > 0 then enqueueWebhook(prefix, ARGV[i], backlog) end
        news = true
      end
    end
  end
  if news then redis.call('PUBLISH', 'mayday:wake:incident events', prefix) end
end

