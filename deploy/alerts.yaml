# Prometheus alert rules for ntpq --prometheus.
groups:
  - name: ntp
    rules:
      - alert: NtpDaemonDown
        expr: ntp_up == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.host }} on {{ $labels.instance }} doesn't answer ntpq"
      - alert: NtpNotSynchronized
        expr: ntp_leap == 3
        for: 15m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.host }} on {{ $labels.instance }} is not synchronized"
      - alert: NtpOffsetLarge
        expr: abs(ntp_offset_seconds) > 0.05
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.host }} on {{ $labels.instance }} is more than 50 ms off"
      - alert: NtpRootDistanceLarge
        expr: ntp_root_distance_seconds > 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.host }} on {{ $labels.instance }} cannot vouch for its time within a second"
      - alert: NtpNoReachablePeer
        expr: max without (peer, association) (ntp_peer_reach) == 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.host }} on {{ $labels.instance }} reaches none of its peers"
      - alert: NtpAdrift
        expr: ntp_adrift == 1
        for: 15m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.host }} on {{ $labels.instance }} has lost its sources, and still claims to be synchronized"
      - alert: NtpFollowsItself
        expr: ntp_follows_itself == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.host }} on {{ $labels.instance }} follows only its own clock"
