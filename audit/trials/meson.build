audit_sources += files(
  'advice.cpp',
  'experiments.cpp',
  'meter_trials.cpp',
  'rss_spread.cpp',
  'seed_panel.cpp',
  'seed_share.cpp',
  'structures.cpp',
  'trial_hashes.cpp',
  'trials.cpp',
  'window_trials.cpp',
)
