# Every parameter of the nodes, at its default. Copy this file and edit it.
# Written by scripts/write_reference.py.
#
#   ros2 launch uav_fusion onboard.launch.xml namespace:=alpha params_file:=FILE
#   uav-fusion run FILE
#
# `run` starts the fuser, the station, and a detector for each of the fuser's `drones`.
# A section such as `/alpha/detector:` changes one drone's parameters.
# With `source: images`, the detector's parameters go under the fuser's `detector:`.

/**/source:
  ros__parameters:
    # An rtsp, rtmp, udp, rtp or srt address, a device, a video or .sdp file, or a folder to watch.
    video: ""
    # Wait at that rtmp, tcp or srt address for a sender, as DJI's apps need.
    listen: false
    # The camera's camera_info YAML file; without one, set hfov_deg.
    calibration: ""
    # The most pictures of a video that are published in a second. Takes a number from 0.1 to 120.
    picture_hz: 5.0
    # Larger pictures are reduced to this. Takes a whole number from 64 to 8192.
    picture_side_px: 1920
    # The autopilot: udp:ADDRESS:PORT to listen, udpout:HOST:PORT, tcp:HOST:PORT or /dev/NAME:BAUD.
    mavlink: ""
    # The aircraft's MAVLink system id; all others are ignored. Takes a whole number from 1 to 255.
    system_id: 1
    # The rate of position and attitude that is asked for; 0 sends the autopilot nothing. Takes a number from 0 to 200.
    telemetry_hz: 10.0
    # Addresses of the other computers, for a link that blocks multicast.
    # peers: []

/**/detector:
  ros__parameters:
    # The camera's images, without /compressed.
    optical_topic: "optical/image_raw"
    # The radar's images, without /compressed.
    sar_topic: "sar/image_raw"
    # The camera's calibration.
    camera_info_topic: "optical/camera_info"
    # The position, as NavSatFix.
    fix_topic: "gps/fix"
    # The aircraft's attitude, as Imu or QuaternionStamped.
    attitude_topic: "imu/data"
    # Metres above take-off, as Float64 or Float32.
    altitude_topic: "relative_altitude"
    # The take-off point's altitude, for an altitude_topic that counts from sea level.
    take_off_altitude_topic: ""
    # The gimbal's attitude, as QuaternionStamped, or Vector3Stamped of roll, pitch and yaw in radians.
    gimbal_topic: "gimbal/attitude"
    # The corners of each SAR frame, as JSON.
    sar_footprint_topic: "sar/footprint"
    # Where a fixed camera's top edge points, clockwise from the nose. Takes a number from -360 to 360.
    camera_yaw_deg: 0.0
    # A fixed camera's pitch: -90 is straight down, 0 is level. Takes a number from -180 to 0.
    camera_pitch_deg: -90.0
    # A fixed camera's roll about its axis, right side down. Takes a number from -180 to 180.
    camera_roll_deg: 0.0
    # What gimbal/attitude is relative to: east-north-up (world) or the aircraft (body). Takes one of world, body.
    gimbal_frame: "world"
    # How long after its exposure an optical frame is stamped. Takes a number from -5 to 5.
    camera_delay_s: 0.0
    # Horizontal field of view, used when there is no calibration. 0 is unknown. Takes a number from 0 to 170.
    hfov_deg: 0.0
    # Height of the take-off point above the ground being mapped; added to relative_altitude. Takes a number from -5000 to 5000.
    ground_offset_m: 0.0
    # Height above the ground, used when nothing publishes relative_altitude. 0 is unknown. Takes a number from 0 to 20000.
    flight_height_m: 0.0
    # Pass over a blurred video frame while a sharp one may still become the keyframe.
    skip_blurred: true
    # The side that the radar looks to. Takes one of right, left.
    sar_look_side: "right"
    # Whether SAR columns step in slant range or ground range. Takes one of slant, ground.
    sar_range: "slant"
    # Range of a SAR frame's first column. Takes a number from 0 to 50000.
    sar_near_range_m: 0.0
    # Range from one SAR column to the next. 0 places frames by sar/footprint. Takes a number from 0 to 100.
    sar_range_spacing_m: 0.0
    # Distance flown from one SAR row to the next. 0 is the range spacing. Takes a number from 0 to 100.
    sar_azimuth_spacing_m: 0.0
    # Which image topics to take: the raw ones, or …/compressed and …/ffmpeg. Takes one of both, raw, compressed.
    transport: "both"
    # What SAR values mean; display is an uncalibrated picture. Takes one of auto, amplitude, power, db, complex, display.
    sar_scale: "auto"
    # Metres per pixel when there is no pose; 0 is unknown. Takes a number from 0 to 100.
    gsd_m: 0.0
    # Larger frames are reduced to this before they are searched. Takes a whole number from 64 to 20000.
    max_side_px: 2048
    # Live, frames are searched more coarsely while lines take longer or objects lag; 0 is never. Takes a number from 0 to 60.
    max_latency_s: 0.2
    # How many of a frame's strongest lines to publish. Takes a whole number from 0 to 100000.
    max_lines: 500
    # Look for buildings and roads in keyframes.
    find_objects: true
    # Each sensor sends a keyframe this often, and sooner over new ground. Takes a number from 0.01 to 60.
    keyframe_period_s: 1.0
    # A keyframe's longest side, link allowing. Takes a whole number from 64 to 8192.
    keyframe_side_px: 1280
    # A keyframe's JPEG quality, link allowing. Takes a whole number from 10 to 100.
    keyframe_quality: 85
    lines:
      # What finds the contours. Takes one of ants, canny.
      method: "ants"
      # α, the weight of pheromone in an ant's choice. Takes a number from 0 to 8.
      alpha: 2.0
      # β, the weight of a step's attractiveness. Takes a number from 0 to 8.
      beta: 4.0
      # ρ, the share of pheromone lost each round. Takes a number from 0 to 1.
      evaporation: 0.1
      # F₀, the pheromone on every pixel at first; trails reach 1. Takes a number from 0.001 to 1.
      initial_pheromone: 0.1
      # How many times the colony goes out. Takes a whole number from 1 to 100.
      rounds: 2
      # How a step's attractiveness falls with its length D: as 1/D, 1/(1+D/D₀) or 1/(1+exp(D/D₀)). Takes one of inverse, hyperbolic, logistic.
      attractiveness: "inverse"
      # Seed of the ants' random choices. Takes a whole number from 0 to 2.14748e+09.
      seed: 0
      # Hough's cell in angle. Takes a number from 0.1 to 15.
      angle_step_deg: 1.0
      # Hough's cell in distance. Takes a number from 0.25 to 30.
      distance_step_px: 1.25
      # The shortest line. Takes a number from 3 to 10000.
      min_length_px: 8.0
      # The longest gap that a line bridges. Takes a number from 0 to 100.
      max_gap_px: 2.0
    objects:
      # What finds buildings and roads; auto is the network, or the rules where it cannot run. Takes one of auto, rules, network.
      method: "auto"
      # An ONNX file written by training/train.py; empty for the shipped one.
      model: ""
      # Which shipped model runs; auto is int8 for live frames on a CPU, and float32 otherwise. Takes one of auto, float32, int8.
      precision: "auto"
      # What ONNX Runtime runs the network on; auto is a GPU if it has one, and `doctor` names the fastest. Takes one of auto, cpu, cuda, tensorrt, openvino, xnnpack.
      provider: "auto"
      # The metres per pixel assumed where nothing tells them. Takes a number from 0.001 to 1000.
      assumed_gsd_m: 0.25
      # Leave out what is less sure than this. Takes a number from 0 to 1.
      min_confidence: 0.0
    # Addresses of the other computers, for a link that blocks multicast.
    # peers: []
    # The most that the drone sends, resends included. Takes a number from 100 to 1e+06.
    link_kbit_s: 2000.0
    # How long an outage the spool holds whole. Takes a number from 0.1 to 1440.
    spool_minutes: 30.0
    # Where unsent data waits; if empty, uav_fusion in ROS_HOME (~/.ros).
    spool_dir: ""

/**/fuser:
  ros__parameters:
    # The fused picture: two layers, SAR coloured by the camera, or a checkerboard. Takes one of layers, colourised, checkerboard.
    product: "layers"
    # Share of the moving image in the layers. Takes a number from 0 to 1.
    weight: 0.5
    # Draw the contours that were matched, in turquoise.
    contours: false
    # Calm SAR speckle with a Lee filter.
    despeckle: true
    # Addresses of the other computers, for a link that blocks multicast.
    # peers: []
    # The drones' namespaces; left empty, drones are found as they appear.
    # drones: []
    # Take keyframes from the drones' detectors, or take images and do the detectors' work here. Takes one of keyframes, images.
    source: "keyframes"
    # Pair frames by shared ground where they have poses, or always by stamp. Takes one of ground, stamp.
    pairing: "ground"
    # Frames paired by stamp may be this far apart. Takes a number from 0 to 86400.
    stamp_tolerance_s: 0.5
    # Largest turn between the images, or from the prior; 180 is any heading. Takes a number from 0 to 180.
    max_rotation_deg: 15.0
    # Largest ratio of the images' pixel sizes, or to the prior's; less refuses sooner. Takes a number from 1 to 8.
    max_scale_ratio: 2.0
    # How far apart two poses may put the same ground. Takes a number from 0.1 to 5000.
    pose_error_m: 15.0
    # What a drone sends beyond this is dropped unacknowledged. Takes a number from 100 to 1e+07.
    flood_kbit_s: 20000.0
    # Disk for keyframes that later ones may pair with. Takes a whole number from 1 to 1e+06.
    cache_mb: 1024

/**/station:
  ros__parameters:
    # Name of the flight that new frames join; if empty, their stamps decide.
    flight: ""
    # Hours without a frame after which the next one starts a new flight. Takes a number from 0.01 to 100000.
    flight_gap_h: 6.0
    # A GeoTIFF of the ground as it was, to align flights to and find changes against.
    archive: ""
    # A GeoTIFF of the ground's heights, in any CRS and vertical datum.
    dem: ""
    # A GIS file of buildings that are known already, to report on each.
    known: ""
    # Check the drones' findings on the ground, with a larger network.
    second_look: true
    # A folder with facebook/dinov2-small's model.safetensors; empty for Hugging Face's cache.
    backbone_dir: ""
    # Metres per pixel of the mosaics; 0 follows the keyframes. Takes a number from 0 to 100.
    mosaic_gsd_m: 0.0
    # Addresses of the other computers, for a link that blocks multicast.
    # peers: []
    # The drones that this station maps; left empty, it maps all.
    # drones: []
    # Processes that do the mapping; 0 is one for each core, up to 8. Takes a whole number from 0 to 256.
    workers: 0
    # The mission's folder; an existing mission is carried on.
    mission_dir: "mission"
    # Let replayed frames into a mission that holds live ones.
    accept_replays: false
    # The address that the page is served on; any other needs a token.
    host: "127.0.0.1"
    # The page's port; 0 picks a free one. Takes a whole number from 0 to 65535.
    port: 8080
    # Tiles to show under the map: an MBTiles file, or an address with {z}, {x} and {y} in it.
    base_map: ""
    # The area to be covered, as a GeoJSON, KML or GeoPackage file.
    area: ""
    # The map's fused layer, as the fuser's picture. Takes one of layers, colourised, checkerboard.
    product: "layers"
    # Calm SAR speckle in the fused layer with a Lee filter.
    despeckle: true
