/** What ntpq's `ntsinfo` shows, by NTPsec's names less their `nts_`. */

export const NTS_COUNTERS = [
  "client_send",
  "client_recv_good",
  "client_recv_bad",
  "server_send",
  "server_recv_good",
  "server_recv_bad",
  "cookie_make",
  "cookie_not_server",
  "cookie_decode_total",
  "cookie_decode_current",
  "cookie_decode_old",
  "cookie_decode_old2",
  "cookie_decode_older",
  "cookie_decode_too_old",
  "cookie_decode_error",
  "ke_probes_good",
  "ke_probes_bad",
  "ke_serves_good",
  "ke_serves_good_wall",
  "ke_serves_good_cpu",
  "ke_serves_nossl",
  "ke_serves_nossl_wall",
  "ke_serves_nossl_cpu",
  "ke_serves_bad",
  "ke_serves_bad_wall",
  "ke_serves_bad_cpu",
] as const;
export type NtsCounts = Record<typeof NTS_COUNTERS[number], number>;

export const newNtsCounts = (): NtsCounts => Object.fromEntries(NTS_COUNTERS.map((name) => [name, 0])) as NtsCounts;
