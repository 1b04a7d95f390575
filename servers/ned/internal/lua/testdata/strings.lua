-- The string, utf8 and os libraries. Patterns are drawn by a generator of the script's own.
local seed = 1
local function pick(list)
  seed = seed * 6364136223846793005 + 1442695040888963407
  return list[(seed >> 33) % #list + 1]
end
local function show(ok, ...)
  local all = table.pack(...)
  for i = 1, all.n do all[i] = ("%q"):format(all[i]):gsub("\n", "n") end
  return ok and table.concat(all, " ") or "error"
end
local function try(f, ...) return show(pcall(f, ...)) end

local items = { "a", "b", ".", "%a", "%d", "%s", "%S", "%p", "%W", "[ab]", "[^a]", "[a-c1]", "[]]", "[%d-]", "(", ")", "()", "(a*)",
  "(.-)", "*", "+", "-", "?", "^", "$", "%1", "%b()", "%f[%w]", "%f[%W]", "%.", "%", "[", " " }
local subjects = { "", "a", "aab ab", "(a(b)c) 12-3", "THE (q) a.b]", "caf\233\0b" }
for _ = 1, 4000 do
  local pattern, subject, init = "", pick(subjects), pick({ 1, 1, 2, -2, 0, 20 })
  for _ = 1, pick({ 1, 2, 3, 4, 5 }) do pattern = pattern .. pick(items) end
  print(pattern, try(string.find, subject, pattern, init), try(string.match, subject, pattern, init),
    try(string.gsub, subject, pattern, pick({ "<%0>", "%1%%", { a = 1, b = false }, string.upper }), pick({ 1, 99 })),
    try(function()
      local all = {}
      for a, b in subject:gmatch(pattern, init) do all[#all + 1] = a .. "/" .. tostring(b) end
      return table.concat(all, ",")
    end))
end

for i = -7, 7 do
  for j = -7, 7 do
    local text = "aé€b"
    print(try(string.sub, "hello", i, j), try(string.byte, "hello", i, j), try(utf8.len, text, i, j),
      try(utf8.codepoint, text, i, j), try(utf8.offset, text, i, j))
  end
end
print(try(utf8.char, 0, 127, 128, 0x7ff, 0x800, 0xffff, 0x10000, 0x200000, 0x7fffffff), utf8.len("\xed\xa0\x80"), utf8.len("\xc0\x80"))
for position, code in utf8.codes("aé€") do print(position, code) end
print(try(string.lower, "CAF\201"), ("caf\233"):upper(), ("ab"):rep(3, ","), ("x"):rep(-1), ("abc"):reverse(), ("abc"):byte())
print(try(string.char, 256), "\65\x42\u{20ac}\z
    \'", [==[
a]]b]==], #"a\
b", "a" < "B", "a\0b" < "a\0c", 1 .. 2, 1.5 .. "")

for _, size in ipairs({ "", "8", "-8", "08", ".0", ".3", "12.5", "+", " ", "#", "#08", "+012.2" }) do
  for verb in ("dioxXeEfgGas"):gmatch(".") do
    for _, v in ipairs(verb:find("[dioxX]") and { 0, 12, -1, math.mininteger, "10", 3.0 } or { 0, -0.0, 1.5, 100, 1e-5, 123456789, 1e100, 1 / 0 }) do
      local ok, text = pcall(string.format, "%" .. size .. verb, v)
      -- Lua 5.4 refuses the flags that C ignores, and C leaves the first digit of %a open.
      if ok and not (verb == "a" and size:find("[#.]") or verb == "s" and size:find("^[0+ #]") or
        verb:find("[oxX]") and size:find("[+ ]") or verb:find("[di]") and size:find("#")) then print(size, verb, text) end
    end
  end
end
print(("%u %c%% %5.2s %s"):format(12, 65, "xyz", nil), try(string.format, "%d", nil), try(string.format, "%y", 1), try(string.format, "%d"))
print(("%q %q %q %q %q"):format("a\0001\r\n\"\200", 0.1, math.mininteger, -1 / 0, 0 / 0))

for _, case in ipairs({ { "<i3>I2b", -2, 258, -128 }, { "!4 b i4 Xi8 h", 1, 2, 3 }, { "z s1 c4 x", "ab", "cde", "f" }, { ">d f n", 1.5, 0.25, -2 },
  { "i16 >i9 J", -5, 7, -1 }, { "b", 128 }, { "B", -1 }, { "c1", "ab" }, { "!3 i4", 1 }, { "i17", 1 }, { "y" } }) do
  print(try(string.pack, table.unpack(case)), try(string.packsize, case[1]),
    try(function() return string.unpack(case[1], string.pack(table.unpack(case))) end))
end
print(try(string.unpack, "i4", "abc"), try(string.unpack, "z", "abc"), try(string.unpack, "i9", ("\1"):rep(9)), try(string.unpack, "B", "ab", -1))

for _, moment in ipairs({ 0, 951782400, 1230768000, 1704067199, -86400 }) do
  for letter in ("aAbBcCdDeFgGhHIjmMnprRStTuUVwWxXyYzZ%"):gmatch(".") do print(letter, os.date("!%" .. letter, moment), os.date("%" .. letter, moment)) end
  local t = os.date("*t", moment)
  print(t.year, t.month, t.day, t.hour, t.min, t.sec, t.wday, t.yday, t.isdst, os.time(t))
end
print(os.time({ year = 2020, month = 14, day = -3 }), try(os.time, { year = 1 }), try(os.date, "%Q"), os.difftime(5, 3))
