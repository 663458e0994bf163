-- OSRM's profile for cars, made a lorry's. `truck` holds the limits; ullage/roads/prepare.py puts it before this text.

local car = require("car")

local function setup()
  local profile = car.setup()
  profile.vehicle_weight = truck.weight_tonnes * 1000
  profile.vehicle_height = truck.height_metres
  profile.vehicle_width = truck.width_metres
  profile.vehicle_length = truck.length_metres
  profile.vehicle_max_speed = truck.top_speed_kmh
  profile.access_tags_hierarchy = Sequence { "hgv", "motor_vehicle", "vehicle", "access" }
  profile.restrictions = Sequence { "hgv", "motorcar", "motor_vehicle", "vehicle" }
  -- Each class that a request could exclude adds to the time and memory that preparing takes.
  profile.excludable = Sequence {}
  return profile
end

local function tag(thing, key)
  return thing:get_value_by_key(key) or ""
end

local function for_deliveries(text)
  return text:find("destination") ~= nil or text:find("delivery") ~= nil
end

local function bars_load(way)
  local category = tag(way, "hazmat:adr_tunnel_cat") .. tag(way, "hazmat:tunnel_cat")
  return tag(way, "hazmat") == "no"
    or tag(way, "hazmat:water") == "no"
    or tag(way, "hazmat:" .. truck.tunnel_code) == "no"
    or (category:match("^[B-E]") ~= nil and category:sub(1, 1) >= truck.tunnel_code)
end

local function too_heavy(way, keys)
  for _, key in ipairs(keys) do
    local most = Measure.get_max_weight(way:get_value_by_key(key))
    if most and most < truck.weight_tonnes * 1000 then return true end
  end
  return false
end

local LORRY_WEIGHTS = { "maxweight:hgv", "maxweightrating:hgv" }
local WEIGHTS = { "maxweight", "maxweightrating", table.unpack(LORRY_WEIGHTS) }

-- A limit signed "except for deliveries".
local function weight_waived(way)
  for _, key in ipairs(WEIGHTS) do
    local condition = tag(way, key .. ":conditional")
    if condition:find("^none") and for_deliveries(condition) then return true end
  end
  return false
end

local function process_way(profile, way, result, relations)
  if truck.dangerous_goods and bars_load(way) then return end
  local waived = weight_waived(way) and too_heavy(way, WEIGHTS)
  if not waived and too_heavy(way, LORRY_WEIGHTS) then return end
  profile.vehicle_weight = waived and 0 or truck.weight_tonnes * 1000
  car.process_way(profile, way, result, relations)
  -- A restricted road is used to reach a place on it, and not to pass through.
  if waived or (truck.dangerous_goods and for_deliveries(tag(way, "hazmat"))) then
    result.forward_restricted = true
    result.backward_restricted = true
  end
end

local function process_node(profile, node, result, relations)
  local height = Measure.get_max_height(node:get_value_by_key("maxheight"), node)
  if (height and height < truck.height_metres) or too_heavy(node, WEIGHTS) then
    obstacle_map:add(node, Obstacle.new(obstacle_type.barrier))
  end
  car.process_node(profile, node, result, relations)
end

return { setup = setup, process_way = process_way, process_node = process_node, process_turn = car.process_turn }
