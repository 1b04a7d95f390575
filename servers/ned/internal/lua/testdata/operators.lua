-- Every operator, and every function of numbers, on every pair of awkward values.
local values = table.pack(nil, true, 0, 1, -1, 2, 7, -7, 63, 64, -64, math.maxinteger, math.mininteger, (1 << 53) + 1,
  0.0, -0.0, 0.5, -2.5, 3.0, 2.0 ^ 53, 2.0 ^ 63, -2.0 ^ 63, 1e308, math.huge, -math.huge, 0 / 0, "10", "0x10", " 1.5 ", "a", "", {})

local function show(ok, ...)
  local all = table.pack(...)
  for i = 1, all.n do
    local v = all[i]
    all[i] = v ~= v and "nan" or type(v) == "table" and "table" or tostring(v):gsub("^op:1: ", "")
  end
  return (ok and "" or "error: ") .. table.concat(all, " ")
end

for op in ("+ - * / // % ^ & | ~ << >> < <= > >= == ~= and or"):gmatch("%S+") do
  local operation = load("local a, b = ... return a " .. op .. " b", "=op")
  -- Go's pow and C's can differ in the last digit.
  local f = op == "^" and function(a, b) return ("%.12g"):format(operation(a, b)):match("[^-].*") end or operation
  for i = 1, values.n do
    for j = 1, values.n do print(op, i, j, show(pcall(f, values[i], values[j]))) end
  end
end
for op in ("- ~ # not"):gmatch("%S+") do
  local f = load("local a = ... return " .. op .. " a", "=op")
  for i = 1, values.n do print(op, i, show(pcall(f, values[i]))) end
end
for name in ("abs ceil floor sqrt modf tointeger type exp log deg rad atan"):gmatch("%S+") do
  for i = 1, values.n do
    print(name, i, show(pcall(function() local result = table.pack(math[name](values[i])) return table.unpack(result) end)):match("^error") or
      show(true, math[name](values[i])))
  end
end
for i = 3, 26 do
  for j = 3, 26 do
    local a, b = values[i], values[j]
    print(i, j, show(true, math.max(a, b), math.min(a, b), b ~= 0 and math.fmod(a, b)))
    local seen = {}
    if a == a and b == b then
      for _, step in ipairs({ 1, -1, 0.5, math.maxinteger }) do
        local count = 0
        for n = a, b, step do
          count, seen[#seen + 1] = count + 1, n
          if count == 3 then break end
        end
      end
    end
    print(show(true, table.unpack(seen)))
  end
end
for text in ("010|1e6|0x|0x1p4|0x.8|1e|.5|5.|.|- 1|-0x10|+7| 12 |1 2|inf|nan|1_0|0b1|9223372036854775807|9223372036854775808|" ..
  "-9223372036854775808|0xffff800000001000|0x1ffffffffffffffff|1e999|--1|+-1|0x-1|1f|"):gmatch("([^|]*)|") do
  print(text, tonumber(text), tonumber(text, 16), tonumber(text, 36))
end
print(math.log(8, 2), math.log(1000, 10), math.log(81, 3), math.sin(1), math.cos(1), math.ult(1, -1), 1e15, 1e14, 123456.789e-20)
