-- Statements, closures, metatables, errors, coroutines, and the base and table libraries.
local function try(source) print(source, pcall(load(source, "=s"))) end

for source in ([[
local a, b = 1, 2 a, b = b, a return a, b
local i, t = 1, {} i, t[i] = i + 1, "x" return i, t[1]
local function f() return 1, 2, 3 end return (f()), #{ f(), f() }, #{ f(), nil }, select("#", f(), f()), select(-1, f())
local t = {} for i = 1, 3 do t[i] = function() i = i + 1 return i end end return t[1](), t[1](), t[2]()
local t, i = {}, 0 ::top:: local x = i t[#t + 1] = function() return x end i = i + 1 if i < 3 then goto top end return t[1](), t[3]()
local s = "" for i = 1, 4 do if i % 2 == 0 then goto continue end local x = i s = s .. x ::continue:: end return s
for i = 1, 3 do for j = 1, 3 do if j == 2 then goto out end end end ::out:: return "out"
local n = 0 repeat local done = n > 2 n = n + 1 until done return n
local n = 0 while true do n = n + 1 if n == 5 then break end end return n
local function loop(n) if n == 0 then return "deep" end return loop(n - 1) end return loop(100000)
local function depth(n) return n == 0 and 0 or 1 + depth(n - 1) end return depth(4000)
local _ENV = { x = 5 } return x
return load("return x", "c", "t", { x = 6 })(), load("return ...")(1, nil)
return 2 ^ -1, -2 ^ 2, not 1 == 2, 1 .. 2 .. 3, 2 ^ 3 ^ 2, 1 | 2 ~ 3 & 4 << 1, 7 // 2 * 2 + 7 % 2
local t = { [1] = "a", "b", [2.0] = "c", x = 1; [2 ^ 53] = 2 } return t[1], t[2], #t, t[1 << 53]
local t = {} for i = 10, 1, -1 do t[i] = i end t[10] = nil return #t
local t, n = {}, 0 for i = 1, 50 do t[i], t["k" .. i] = i, i end for k, v in pairs(t) do n, t[k] = n + v end return n, next(t)
local t, n = {}, 0 for i = 1, 999 do t["k" .. i], t["k" .. i - 5] = i end for _ in pairs(t) do n = n + 1 end return n
local o = { v = 1 } function o:get(n) return self.v + n end o.inner = {} function o.inner.f() return 3 end return o:get(2), o.inner.f()
strt()
local t = {} t.a.b = 1
local t = {} t:method()
local u return (function() return u.x end)()
return {} .. "a"
local s = "a" return s .. nil
return 1 < "2"
local t = {} t[nil] = 1
local t = {} t[0 / 0] = 1
for i = 1, 10, 0 do end
for i = 1, {} do end
error("plain", 0)
local function f() error("caller", 2) end f()
return select(2, pcall(error, { 1 }))[1], pcall(error)
return assert(1, 2, 3)
assert(nil)
return xpcall(function(a) error(a) end, function(m) return m .. "!" end, "x")
return ("x"):rep({})
return string.rep()
setmetatable(1, {})
ipairs()
return select(0)
return tostring(setmetatable({}, { __tostring = function() return "mine" end })), getmetatable("").__index == string
return setmetatable({}, { __name = "Thing" }) + 1
return setmetatable(setmetatable({}, { __metatable = 1 }), {})
local t = setmetatable({}, { __index = setmetatable({}, { __index = function(_, k) return k .. "?" end }) }) return t.x, rawget(t, "x")
local log = {} local t = setmetatable({ a = 1 }, { __newindex = log }) t.a, t.b = 2, 3 return t.a, t.b, log.b
local t = setmetatable({}, { __call = function(_, a, b) return b, a end, __len = function() return 9 end }) return #t, rawlen(t), t(1, 2)
local m = {} for e in ("add sub mul div mod pow idiv band bor bxor shl shr concat unm bnot"):gmatch("%a+") do m["__" .. e] = function() return e end end local t = setmetatable({}, m) return t + 1, 1 - t, t * t, t / 1, t % 1, t ^ 1, t // 1, t & 1, 1 | t, t ~ 1, t << 1, t >> 1, 1 .. t, -t, ~t, "1" + t
local m = { __eq = function() return 1 end, __lt = function() return nil end, __le = function() return 0 end } local a, b = setmetatable({}, m), setmetatable({}, m) return a == b, a ~= b, a < b, a >= b, a == 1, rawequal(a, b)
local s = "" for k, v in pairs(setmetatable({}, { __pairs = function() return ipairs({ 7, 8 }) end })) do s = s .. k .. v end return s
local t = { 1, 2, 3 } table.insert(t, 4) table.insert(t, 1, 0) return table.remove(t, 2), table.remove(t), table.concat(t, ","), table.remove({})
table.insert({}, 1, 2, 3)
return table.concat({ 1, {} })
return table.concat(table.move({ 1, 2, 3 }, 1, 3, 2)), table.concat(table.move({ 1, 2, 3 }, 2, 3, 1)), table.unpack({ 1, 2 }, 0, 3)
local t = {} for i = 1, 200 do t[i] = i * 7919 % 101 end table.sort(t) local up = table.concat(t, " ") table.sort(t, function(a, b) return a > b end) return up, table.concat(t, " ")
return table.pack(nil, nil).n, table.unpack({}, 1, 1e8)
for _ = 1, 200 do local n, f = math.random(3, 5), math.random() assert(n >= 3 and n <= 5 and f >= 0 and f < 1) end return math.type(math.random(0))
local co = coroutine.create(function(a) local b = coroutine.yield(a + 1) return b * 2 end) return select(2, coroutine.resume(co, 1)), coroutine.status(co), select(2, coroutine.resume(co, 5)), coroutine.status(co), coroutine.resume(co)
local f = coroutine.wrap(function() return pcall(function() error(coroutine.yield(1), 0) end) end) return f(), f("late")
coroutine.wrap(function() error("inside") end)()
coroutine.yield()
local outer outer = coroutine.create(function() return coroutine.wrap(function() return coroutine.status(outer), coroutine.isyieldable(), coroutine.resume(outer) end)() end) return coroutine.resume(outer)
]]):gmatch("[^\n]+") do try(source) end

function closer(name, failure)
  return setmetatable({}, { __close = function(_, cause) print("close", name, cause) if failure then error(failure, 0) end end })
end
for source in ([[
local a <close>, n <const> = closer("a"), 1 do local b <close> = closer("b") end local c <close> = nil return print("last")
local a <close> = closer("a") local b <close> = closer("b", "second") error("first", 0)
for i = 1, 2 do local a <close> = closer(i) if i == 2 then break end end
local n = 0 ::again:: local a <close> = closer(n) n = n + 1 if n < 2 then goto again end
for _ in next, { 1 }, nil, closer("loop") do return "left" end
local a <close> = 1
local co = coroutine.create(function() local a <close> = closer("co") pcall(coroutine.yield) print("never") end) coroutine.resume(co) return coroutine.close(co), coroutine.status(co)
local co = coroutine.create(function() local a <close> = closer("co", "bad") coroutine.yield() end) coroutine.resume(co) return coroutine.close(co)
]]):gmatch("[^\n]+") do try(source) end
