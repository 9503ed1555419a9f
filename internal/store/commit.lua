-- Writes one change of a unit if its version still matches, and otherwise returns what is new.
local unit, legs, active, owners, marks, wake = KEYS[1], KEYS[2], KEYS[3], KEYS[4], KEYS[5], KEYS[6]
local me, id, expected, version, mode = ARGV[1], ARGV[2], ARGV[3], ARGV[4], ARGV[5]
local owner, entry, ttl, note, auditLength = ARGV[6], ARGV[7], ARGV[8], ARGV[9], ARGV[10]
local sets, deletes, priorities = tonumber(ARGV[11]), tonumber(ARGV[12]), tonumber(ARGV[13])
local at = 14

local stored = storedVersion(unit)
if stored ~= expected then return readUnit(unit, stored, mode == 'change' and expected, '0') end

-- replace.go has the steps that come before and after a swap.
local pages, old = string.match(mode, '^swap (%d+)$'), nil
if pages and redis.call('HGET', KEYS[9], '~pages') ~= pages then return redis.error_reply('ERR the staged pages are gone') end
if mode == 'replace at once' then
  old = redis.call('HGETALL', unit)
elseif mode == 'replace' then
  local cursor
  cursor, old = scan(unit, '0')
  if cursor ~= '0' then return {'large'} end
end

-- unpack takes only so many values at once.
local function callWith(command, first, last)
  for from = first, last, 1000 do
    redis.call(command, unit, unpack(ARGV, from, math.min(from + 999, last)))
  end
end

local function write()
  if old then
    for i = 1, #old, 2 do
      if isLeg(old[i]) then redis.call('HDEL', legs, string.sub(old[i], 5)) end
    end
    redis.call('DEL', unit)
  elseif pages then
    if redis.call('EXISTS', unit) == 1 then
      redis.call('RENAME', unit, KEYS[10])
      redis.call('EXPIRE', KEYS[10], 60)
    end
    redis.call('RENAME', KEYS[9], unit)
    redis.call('HDEL', unit, '~pages')
  end
  callWith('HSET', at, at + 2 * sets - 1)
  for _ = 1, sets do
    if isLeg(ARGV[at]) then redis.call('HSET', legs, string.sub(ARGV[at], 5), id) end
    at = at + 2
  end
  callWith('HDEL', at, at + deletes - 1)
  for _ = 1, deletes do
    if isLeg(ARGV[at]) then redis.call('HDEL', legs, string.sub(ARGV[at], 5)) end
    at = at + 1
  end
  if ttl == '' then redis.call('PERSIST', unit) else redis.call('EXPIRE', unit, ttl) end
end

-- Returns the earlier owner.
local function index()
  local before = redis.call('HGET', active, id) or ''
  if before == entry then return owner end
  if entry == '' then redis.call('HDEL', active, id) else redis.call('HSET', active, id, entry) end
  local earlier = string.match(before, '^[^\n]*')
  if earlier ~= owner and before ~= '' and not redis.call('HGET', owners, earlier) then
    -- The entry was damaged. Its owner is most likely this one, and counted already.
    if owner ~= '' and not redis.call('HGET', owners, owner) then redis.call('HSET', owners, owner, 1) end
    return owner
  end
  if earlier ~= owner then
    if owner ~= '' then redis.call('HINCRBY', owners, owner, 1) end
    if earlier ~= '' then
      redis.call('HDEL', wake, id)
      if redis.call('HINCRBY', owners, earlier, -1) <= 0 then redis.call('HDEL', owners, earlier) end
    end
  end
  return earlier
end

local mark, earlier = 0, owner
if version ~= expected then
  mark = redis.call('HINCRBY', marks, me, 1)
  write()
  earlier = index()
end
if note ~= '' and owner ~= '' and owner ~= me then
  redis.call('HSET', wake, id, owner) -- in case the message is lost
  redis.call('PUBLISH', 'mayday:wake:' .. owner, id .. '\n' .. note)
end
if earlier ~= owner and earlier ~= '' and earlier ~= me then
  redis.call('PUBLISH', 'mayday:wake:' .. earlier, id .. '\n')
end
-- The last argument counts those before it that are for incident.lua.
local lastRecord = #ARGV - 1 - tonumber(ARGV[#ARGV])
writeIncidents(lastRecord + 1, #ARGV - 1)
for i = at, lastRecord do
  redis.call('XADD', KEYS[i < at + priorities and 7 or 8], 'MAXLEN', '~', auditLength, '*', 'record', ARGV[i])
end
return {'done', mark}
