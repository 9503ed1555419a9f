-- Renews a replica's lease on one shard, and reports on the other replicas.
local replicas, owners, marks, wake, format = KEYS[1], KEYS[2], KEYS[3], KEYS[4], KEYS[5]
local me, lease, ourFormat = ARGV[1], tonumber(ARGV[2]), ARGV[3]

local storedFormat = redis.call('GET', format)
if not storedFormat then
  redis.call('SET', format, ourFormat)
elseif storedFormat ~= ourFormat then
  return {storedFormat}
end

-- Redis's clock judges every lease, so the replicas' clocks need not agree.
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
redis.call('HSET', replicas, me, string.format('%d', now + lease))

local live, isLive, leases = {}, {}, redis.call('HGETALL', replicas)
for i = 1, #leases, 2 do
  local name, ends = leases[i], tonumber(leases[i + 1])
  if ends > now then
    live[#live + 1] = name
    isLive[name] = true
  elseif ends < now - 86400000 then
    redis.call('HDEL', replicas, name)
    redis.call('HDEL', marks, name)
  end
end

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
return {redis.call('HINCRBY', marks, me, 1), live, gone, woken}
