-- Part of several scripts: reads a unit a page at a time, so that no call grows with it.
local pageSize = 500

local function isLeg(name) return string.sub(name, 1, 4) == 'leg:' end

-- A unit that has lost its version still differs from one that was never stored.
local function storedVersion(unit)
  return redis.call('HGET', unit, 'version') or redis.call('HGET', unit, 'head') and '?' or ''
end

-- Returns the next cursor and a page. The first release's ACL has no HSCAN, and then the page is everything.
local function scan(key, cursor)
  local reply = redis.pcall('HSCAN', key, cursor, 'COUNT', pageSize)
  if reply.err then return '0', redis.call('HGETALL', key) end
  return reply[1], reply[2]
end

-- Field ~N lists a version, its successor and the names that changed between them. Returns the version
-- up to which it has followed that log, and the present values of those names; or nothing if the log is too short.
local function changesSince(unit, from, stored)
  local reached, seen, fields = from, {}, {}
  for _ = 1, 16 do
    if reached == stored or #fields >= 2 * pageSize then return reached, fields end
    local count = string.match(reached, '%-(%d+)%-')
    local log = count and redis.call('HGET', unit, '~' .. string.format('%d', (count + 1) % 16))
    if not log then return nil end
    local lines = {}
    for line in string.gmatch(log, '[^\n]+') do lines[#lines + 1] = line end
    if lines[1] ~= reached or not lines[2] then return nil end
    for i = 3, #lines do
      if not seen[lines[i]] then
        seen[lines[i]] = true
        fields[#fields + 1] = lines[i]
        fields[#fields + 1] = redis.call('HGET', unit, lines[i]) or ''
      end
    end
    reached = lines[2]
  end
  if reached == stored then return reached, fields end
end

-- Brings a copy at version from, whose scan has come to cursor, nearer to what is stored. See Store.finishRead.
local function readUnit(unit, stored, from, cursor)
  local kind, reached, fields = 'changes', nil, nil
  if from then reached, fields = changesSince(unit, from, stored) end
  if not reached then kind, reached, fields = 'whole', stored, {} end
  if kind == 'whole' or cursor ~= '0' then
    local page
    cursor, page = scan(unit, kind == 'whole' and '0' or cursor)
    for _, text in ipairs(page) do fields[#fields + 1] = text end
  end
  return {kind, stored, reached, cursor, fields}
end

