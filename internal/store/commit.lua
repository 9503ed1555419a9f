-- Writes one change of a unit if its version still matches, and otherwise returns what is new.
local unit, legs, active, owners, marks, wake = KEYS[1], KEYS[2], KEYS[3], KEYS[4], KEYS[5], KEYS[6]
local me, id, expected, version, mode = ARGV[1], ARGV[2], ARGV[3], ARGV[4], ARGV[5]
local owner, entry, ttl, note, auditLength = ARGV[6], ARGV[7], ARGV[8], ARGV[9], ARGV[10]
local sets, deletes, priorities = tonumber(ARGV[11]), tonumber(ARGV[12]), tonumber(ARGV[13])
local at = 14

-- Field ~N lists a version, its successor and the names that changed between them.
local function changesUpTo(stored)
  local reached, changed = expected, {}
  for _ = 1, 16 do
    local count = string.match(reached, '%-(%d+)%-')
    local log = count and redis.call('HGET', unit, '~' .. string.format('%d', (count + 1) % 16))
    if not log then return nil end
    local lines = {}
    for line in string.gmatch(log, '[^\n]+') do lines[#lines + 1] = line end
    if lines[1] ~= reached then return nil end
    for i = 3, #lines do changed[lines[i]] = true end
    reached = lines[2]
    if reached == stored then
      local fields = {}
      for name in pairs(changed) do
        fields[#fields + 1] = name
        fields[#fields + 1] = redis.call('HGET', unit, name) or ''
      end
      return fields
    end
  end
end

local stored = redis.call('HGET', unit, 'version') or ''
if stored ~= expected then
  local fields = mode == 'change' and changesUpTo(stored)
  if fields then return {'changes', stored, fields} end
  return {'whole', stored, redis.call('HGETALL', unit)}
end

local function isLeg(name) return string.sub(name, 1, 4) == 'leg:' end

-- unpack takes only so many values at once.
local function callWith(command, first, last)
  for from = first, last, 1000 do
    redis.call(command, unit, unpack(ARGV, from, math.min(from + 999, last)))
  end
end

local function write()
  if mode == 'replace' then
    for _, name in ipairs(redis.call('HKEYS', unit)) do
      if isLeg(name) then redis.call('HDEL', legs, string.sub(name, 5)) end
    end
    redis.call('DEL', unit)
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
