-- What the other scripts share.
local actors = {}

-- start runs the actor in a part, with no tag on its lines.
function actors.start(part, options, env)
  options = options or {}
  options.log = options.log or ""
  return L4.default_loader:start(options, "rom/actor " .. part, env)
end

function actors.run(part, options, env)
  local status = actors.start(part, options, env):wait()
  assert(status == 0, part .. " ended with " .. status)
end

function actors.channel() return L4.default_loader:new_channel() end

return actors
