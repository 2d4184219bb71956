audit_sources += files(
  'experiments.cpp',
  'meter_trials.cpp',
  'rss_spread.cpp',
  'trial_hashes.cpp',
  'trials.cpp',
  'window_trials.cpp',
)
