# Every setting of `chipqa serve --config FILE`, at its default. Keep only the lines that you change.
#
# The environment overrides this file, and the command line overrides both. A variable is CHIPQA_ and the key's path,
# joined by two underscores: CHIPQA_PORT, CHIPQA_SECURITY__TOKEN, CHIPQA_DEFAULTS__PROFILE.
# A value may hold ${NAME}, which takes that environment variable. Keys that begin with x- may hold YAML anchors.
# SIGHUP reads the file again. Only host, port, data_dir, ray and turning authentication off need a restart.

version: 1

host: 127.0.0.1           # anything beyond loopback needs a token
port: 8080                # 0 takes any free one
data_dir: chipqa-data     # history, alerts, and the streams added through the API
ray: null                 # a Ray cluster's address, or local; null runs the workers on this machine
max_streams: null         # null is 256 on one machine, and 10000 on a cluster; 16 patrolled streams count as 1 of the 256

# Streams by name. Each takes any key of `defaults`, and is either a URL or a section with a `url`.
streams: {}
#  news: rtmp://encoder.example.com/live/key
#  studio: rtmp+listen://127.0.0.1:1935/live
#  sport:
#    url: https://cdn.example.com/sport/index.m3u8
#    title: Sport 1 HD
#    tags: [sport, london]
#    variant: 720p
#    headers: {Authorization: Bearer secret}
#    faults: {silence: {enabled: false}}
#  news-cdn:
#    url: https://cdn.example.com/news/index.m3u8
#    reference: news      # the stream that this one was transcoded from; adds the pair scores

# Servers and lists whose streams come and go, by name. A found stream is named NAME-PATH: docs/platforms.md
discover: {}
#  platform:
#    mediamtx: http://127.0.0.1:9997   # or nginx_rtmp: http://HOST/stat, or list: the URL of an M3U or JSON list
#    server_headers: {}                # sent to the server, such as Authorization; its URL may hold a login instead
#    match: ["live/{key}", "out/{key}_720p"]   # * and {name} stand for any text, and ? for one character; default: "*"
#    url: "rtmp://127.0.0.1/{path}"    # where a stream is read; by default, where the server or the list offers it
#    reference: "live/{key}"           # a stream's source: a path of this section, or any stream's name
#    title: "{key}"
#    poll_seconds: 1                   # for a list the default is 2
#    linger_seconds: 30                # how long a stream that has signed off stays on the wall
#    tags: [platform]                  # any other key is a setting of the found streams, as under defaults

# Chains of streams that carry one programme, by name: docs/channels.md
channels: {}
#  news:
#    title: News HD
#    stages:              # in the order that video flows; each lists streams that stand in for each other
#      feeds: [news, studio]
#      cdn: [news-cdn]
#    margin_points: 15    # by how much a stream must outscore a stage's best to take its place
#    return_seconds: 30   # how long an earlier stream in the list must be well to be the best again; null is never

# What every stream gets, unless it says otherwise.
defaults:
  profile: default        # what is scored: default is five frames a second, full is every frame, and light is very few
  patrol:                 # for `profile: patrol`, which only visits a stream now and then: docs/patrol.md
    every_seconds: 300    # the time from one visit to the next
    seconds: 4            # how much video a visit looks at
  decode_every_frame: false  # under the default profile, spare no frames while the stream is steady: docs/performance.md
  model: default          # a shipped model's name, or a model file
  tags: []                # they filter lists and reports, route messages, and choose what a silence covers
  labels: {}              # such as {team: sport}, for the stream's metrics and messages; "" removes a default label
  window_seconds: 5       # how much video the rolling score covers

  headers: {}             # extra HTTP request headers; streams added through the API do not inherit them
  variant: highest        # of an HLS or DASH ladder: highest, lowest, all, or a label such as 720p or 720p-3000k
  separate_audio: true    # fetch the audio too, where it is a rendition of its own
  captions:               # docs/tracks.md
    required: false       # raise captions_missing when there is sound but no caption text
    languages: []         # such as [en, es]: each must have text of its own; with none, any track's text will do
  separate_captions: null # fetch WebVTT and TTML renditions; by default only where captions are required
  audio_tracks: first     # the sound to watch: first, all, or languages such as [en, es]: docs/tracks.md
  one_off: false          # true for an event, which is `ended` and not down when its playlist or its sender ends
  programme: null         # which programme of a transport stream to read; null is the one with the largest picture
  rtsp_transport: auto    # tcp, udp, or auto: TCP, and UDP for a camera whose TCP does not work
  verify_tls: true
  ca_file: null           # a private certificate authority, in PEM form
  stall_seconds: 5        # this long with no picture is a stall; HLS waits three target durations if that is longer
  max_retry_seconds: 8    # the longest wait between attempts to reconnect

  # What counts as a fault: docs/faults.md.
  faults:
    black:
      enabled: true
      seconds: 2
      max_brightness: 0.08    # an even picture up to this bright is black; white is 1
      overlay_share: 0.08     # how much of the picture a logo or clock may cover
    freeze:
      enabled: true
      seconds: 2
      noise: 3                # how far a still picture may waver, in 8-bit levels
      overlay_share: 0.04     # how much of the picture may go on moving, as a clock does
    stutter:
      enabled: true
      hitches: 3              # holds, jumps or missing frames in close succession
      hold_seconds: 0.09      # a picture repeated for longer is a hitch
      judder: true            # shorter holds are hitches too, if they are uneven
    interlacing:
      enabled: true
      seconds: 1
      min_correlation: 0.14   # how closely combs must follow the motion
    corruption:
      enabled: true
      errors: 1               # decode errors or losses in close succession
    breakup:
      enabled: true
      min_strength: 1.8       # how far new corners on the block grid must stand out
      min_area: 0             # the share of the picture that must be broken
    silence:
      enabled: true
      seconds: 3
      max_level: -60          # dBFS
    dead_channel: {enabled: true, seconds: 6, max_level: -60}   # a channel under max_level (dBFS) is dead
    out_of_phase: {enabled: true, seconds: 5, min_loss: 12}     # decibels that a mix to mono loses
    out_of_sync: {enabled: true, seconds: 5, max_offset: 2}     # seconds between the sound's clock and the picture's
    dropouts: {enabled: true, holes: 3}                         # holes in the sound, in close succession
    fast_clock: {enabled: true, max_lead: 30}                   # seconds that the timestamps may gain on the clock
    flashing: {enabled: true, min_share: 0.25}                  # more than this share of the picture must flash
    test_pattern: {enabled: true, seconds: 1}
    slate:
      enabled: true
      seconds: 1
      images: []              # your slates' image files, such as [slates/back-soon.png]; the API cannot set them
      overlay_share: 0.15     # how much of a slate a clock, a caption or a logo may cover

  # Each alert's clip is copied from the packets that the stream's worker keeps: docs/alerts.md.
  clips: {enabled: true, memory_megabytes: 64}

  # When an alert fires: docs/alerts.md. It takes hold_seconds of trouble to fire, and clear_seconds of calm to resolve.
  alerts:
    down: {enabled: true, hold_seconds: 10, clear_seconds: 10}
    black: {enabled: true, hold_seconds: 5, clear_seconds: 10}
    freeze: {enabled: true, hold_seconds: 5, clear_seconds: 10}
    stutter: {enabled: true, hold_seconds: 10, clear_seconds: 10}
    interlacing: {enabled: true, hold_seconds: 10, clear_seconds: 10}
    corruption: {enabled: true, hold_seconds: 5, clear_seconds: 10}
    breakup: {enabled: true, hold_seconds: 1, clear_seconds: 10}
    silence: {enabled: true, hold_seconds: 10, clear_seconds: 10}
    dead_channel: {enabled: true, hold_seconds: 10, clear_seconds: 10}
    out_of_phase: {enabled: true, hold_seconds: 10, clear_seconds: 10}
    out_of_sync: {enabled: true, hold_seconds: 10, clear_seconds: 10}
    dropouts: {enabled: true, hold_seconds: 10, clear_seconds: 10}
    fast_clock: {enabled: true, hold_seconds: 10, clear_seconds: 10}
    flashing: {enabled: false, hold_seconds: 1, clear_seconds: 10}
    test_pattern: {enabled: true, hold_seconds: 5, clear_seconds: 10}
    slate: {enabled: true, hold_seconds: 5, clear_seconds: 10}
    latency:                  # HLS with EXT-X-PROGRAM-DATE-TIME, and DASH: docs/sources.md
      enabled: true
      hold_seconds: 15
      clear_seconds: 10
      max_seconds: null       # by default 60 s, or four target durations
      rise_seconds: 15        # how much later than usual, or than another stream of its stage, it may be
      accept_seconds: 3600    # a rise that lasts so long becomes what is usual
    slow_delivery:            # max_share limits a segment's download time, as a share of its length
      {enabled: true, hold_seconds: 10, clear_seconds: 10, max_share: 0.7}
    captions_missing: {enabled: true, hold_seconds: 120, clear_seconds: 5}  # where captions.required is set
    break_overrun: {enabled: true, hold_seconds: 5, clear_seconds: 3}   # past an advert break's stated length
    track_missing: {enabled: true, hold_seconds: 5, clear_seconds: 10}  # with audio_tracks other than first
    loudness:                 # judges the gated mean of the last window_seconds: docs/tracks.md
      enabled: false
      hold_seconds: 30
      clear_seconds: 10
      target: -23             # LUFS
      tolerance: 3            # LU
      window_seconds: 30
    quality_drop:             # the score has fallen from its baseline, which is the stream's usual score
      enabled: true
      hold_seconds: 3
      clear_seconds: 10
      min_points: 10          # the least fall that counts
      sensitivity: 1          # higher fires sooner, and more often for nothing
      baseline_seconds: 600   # how much video the baseline remembers
      warm_up_seconds: 10     # how much video the baseline needs before the rule can fire
    quality_low:
      enabled: true
      hold_seconds: 30
      clear_seconds: 10
      floor: 30               # the lowest good score, before any points are taken for a small picture
      margin: 5               # how far above the floor the score must rise to resolve
    ladder:                   # with variant: all; docs/channels.md
      enabled: true
      hold_seconds: 15
      clear_seconds: 10
      max_lag_targets: 2      # how many target durations a rung may trail the others by
      max_peak_percent: 125   # how high a rung's bitrate may peak, against the bandwidth that it declares
      min_points: 5           # a rung that scores this far below a lower rung is at fault
      score_seconds: 60       # how long it must score so low
      forget_seconds: 30      # a rung that has left the master playlist is missing for this long, and then removed
    pair_quality:             # limits on an output's comparison with its reference; null turns a limit off
      enabled: true
      hold_seconds: 30
      clear_seconds: 10
      min_onestep: null
      min_onestep_r: 30
      max_gsti: null
      min_frames_kept: null   # a share of the source's frames, such as 0.9
      max_colour_error: 2.3   # in CIELAB delta E
      margin_percent: 10      # how far inside its limit each score must come to resolve
    pair_unaligned: {enabled: false, hold_seconds: 120, clear_seconds: 10}
    lip_sync:                 # an output's sound is early or late, by its reference; the limits are ITU-R BT.1359's
      {enabled: true, hold_seconds: 10, clear_seconds: 10, max_early_seconds: 0.09, max_late_seconds: 0.185}
    unwatched: {enabled: true, hold_seconds: 60, clear_seconds: 10}   # the monitor has no worker for the stream

notifications:
  # Who is told, by name.
  receivers: {}
#    chat:
#      apprise: slack://TokenA/TokenB/TokenC
#      grouped: true      # alerts that fire together come as one message; webhooks and pagers are never grouped
#    pager:
#      webhook: https://hooks.example.com/chipqa
#      secret: the-key-that-signs-each-message
#      send: incidents    # alerts (the default), incidents, or switches of a stage's best stream
#      streams: [sport*]
#      tags: [london]     # only streams that have one of these
#      kinds: [down, black]
  public_url: null        # where people reach the web page; messages link to it
  group_seconds: 6        # alerts that fire within this of each other reach people as one message; 0 sends each at once
  timeout_seconds: 10     # how long a webhook has to answer
  max_retry_seconds: 60   # the longest wait between attempts
  give_up_seconds: 86400  # a message that is older than this when an attempt fails is dropped

# docs/security.md
security:
  token: null                   # allows everything; 16 characters or more
  read_token: null              # allows reading: the page, dashboards and scrapes
  read_token_may_probe: false   # let read_token use /probe, which opens any URL that allowed_hosts allows
  allow_unauthenticated: false  # serve beyond loopback with no token
  server_names: []              # the host names by which the service is reached, besides localhost and addresses
  allowed_hosts: []             # where streams may come from: names, *.wildcards, addresses or networks; empty is any
  allow_link_local: false

# How long things are kept.
history:
  second_days: 1          # every score
  minute_days: 31         # each minute's mean, lowest and highest
  hour_days: 400          # the same for each hour
  event_days: 90          # faults, outages, broadcasts, and alerts with their snapshots; a report reaches this far back
  clip_megabytes: 2048    # for the alerts' clips; the oldest go first

# Limits that all patrolled streams share: docs/patrol.md
patrol_limits:
  workers: 2              # the most processes that make visits; each makes up to 48 at once
  max_watched: 12         # the most streams under continuous watch because a visit found trouble

# With more streams than the machine can carry, the service leaves out work in steps: docs/configuration.md
overload:
  enabled: true
  behind_seconds: 1.5     # a worker this late, and not catching up, is overloaded; so is one that skips groups
  check_seconds: 4        # the time between two steps
  recover_seconds: 30     # how long all must keep up before work resumes; it doubles if that proves too soon
