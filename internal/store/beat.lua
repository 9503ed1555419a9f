-- Renews a replica's lease on one shard, and reports on the other replicas.
local replicas, owners, marks, wake, format, formats = KEYS[1], KEYS[2], KEYS[3], KEYS[4], KEYS[5], KEYS[6]
local me, lease, newest, ifEmpty, patience = ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3]), ARGV[4], tonumber(ARGV[5])

local storedFormat = redis.call('GET', format)
local agreed = tonumber(storedFormat or ifEmpty)
if not agreed or agreed > newest then return {storedFormat} end

-- Redis's clock judges every lease, so the replicas' clocks need not agree.
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local myLease = string.format('%d', now + lease)
redis.call('HSET', replicas, me, myLease)
-- The lease is repeated, so that the entry no longer counts once an older release runs under this name.
redis.call('HSET', formats, me, newest .. ' ' .. myLease)
-- Just after a loss of data, the older replicas may have yet to show themselves.
local mayRaise = agreed < newest
if mayRaise and not storedFormat then redis.call('HSET', formats, 'emptied', string.format('%d', now)) end
mayRaise = mayRaise and tonumber(redis.call('HGET', formats, 'emptied') or 0) <= now - patience

local live, isLive, leases = {}, {}, redis.call('HGETALL', replicas)
for i = 1, #leases, 2 do
  local name, ends = leases[i], tonumber(leases[i + 1]) or 0
  if mayRaise and ends > now - patience then
    local reads, its = string.match(redis.call('HGET', formats, name) or '', '^(%d+) (%d+)$')
    mayRaise = its == leases[i + 1] and tonumber(reads) >= newest
  end
  if ends > now then
    live[#live + 1] = name
    isLive[name] = true
  elseif ends < now - 86400000 then
    redis.call('HDEL', replicas, name)
    redis.call('HDEL', marks, name)
    redis.call('HDEL', formats, name)
  end
end
if mayRaise then agreed = newest end
if tostring(agreed) ~= storedFormat then redis.call('SET', format, tostring(agreed)) end

local gone = {}
for _, name in ipairs(redis.call('HKEYS', owners)) do
  if not isLive[name] then gone[#gone + 1] = name end
end

local woken, waiting = {}, redis.call('HGETALL', wake)
for i = 1, #waiting, 2 do
  if waiting[i + 1] == me then
    woken[#woken + 1] = waiting[i]
    redis.call('HDEL', wake, waiting[i])
  end
end
return {redis.call('HINCRBY', marks, me, 1), live, gone, woken, agreed}
