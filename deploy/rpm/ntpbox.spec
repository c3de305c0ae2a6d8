# tools/release/rpm.ts supplies each package's files, and their list. The binary is built already, and must not be stripped.
%global __os_install_post %{nil}
%global debug_package %{nil}
%global _build_id_links none
%global _binary_payload w6.gzdio
%global _buildhost ntpbox
%global use_source_date_epoch_as_buildtime 1
%global clamp_mtime_to_source_date_epoch 1

Name: ntpbox
Version: @VERSION@
Release: 1
Summary: Network Time Protocol daemon and tools in one binary
License: MIT
AutoReqProv: no
Requires: glibc >= 2.28, libgcc
Recommends: libssl.so.3()(64bit), ca-certificates, tzdata
Conflicts: ntp, ntp-perl, ntpdate, ntpsec, sntp

%description
ntpbox is ntpd, ntpq, sntp, ntp-keygen, ntp-wait and their kin, with Network
Time Security. It reads the files of classic ntpd and NTPsec, and its tools
also work with chrony.

Installing it starts nothing. To keep the clock with it, add ntpbox-daemon.

# With Obsoletes in place of Conflicts, a repository that held this would replace chrony on every host that updates.
%package daemon
Summary: ntpbox's ntpd as the host's time daemon
AutoReqProv: no
Requires: ntpbox = %{version}-%{release}, systemd, tzdata, ca-certificates
Requires(post): ntpbox, systemd, coreutils, grep, sed
Conflicts: chrony

%description daemon
This package takes over from chrony, NTPsec, classic ntpd or timesyncd, with
that daemon's servers, keys and access rules, and starts ntpd. It also links
chronyc, and passes on the time servers that DHCP gives.

%install
mkdir -p %{buildroot}
tar -C %{buildroot} -xf %{_sourcedir}/ntpbox.tar
tar -C %{buildroot} -xf %{_sourcedir}/ntpbox-daemon.tar

%files -f %{_sourcedir}/ntpbox.files

%files daemon -f %{_sourcedir}/ntpbox-daemon.files

%post
systemd-sysusers ntpbox.conf || :
if [ "$1" -gt 1 ] && [ -d /run/systemd/system ]; then
  systemctl daemon-reload && systemctl try-restart ntpd.service || :
fi

%preun
if [ "$1" = 0 ]; then
  systemctl --quiet disable ntpd.service ntp-wait.service || :
  if [ -d /run/systemd/system ]; then systemctl stop ntpd.service || :; fi
fi

# The old daemon's package is still there now, and goes before the transaction ends.
%post daemon
if [ "$1" = 1 ] || [ ! -e /etc/ntpbox/ntp.conf ]; then is_first=yes; fi
/usr/libexec/ntpbox/set-up || exit
[ -n "$is_first" ] || exit 0
touch /etc/ntpbox/.first-install
for unit in chrony-wait ntp-wait systemd-time-wait-sync; do
  if ls /etc/systemd/system/*.wants/$unit.service >/dev/null 2>&1; then echo ntp-wait.service >/etc/ntpbox/.first-install; fi
done

# Not sooner, since classic's package disables a unit of the same name as it goes.
%posttrans daemon
[ -e /etc/ntpbox/.first-install ] || exit 0
systemctl --quiet disable systemd-timesyncd.service 2>/dev/null || :
systemctl --quiet enable ntpd.service $(cat /etc/ntpbox/.first-install)
rm /etc/ntpbox/.first-install
if [ -d /run/systemd/system ]; then systemctl daemon-reload && systemctl restart ntpd.service; fi

# rpm has no purge. As it does with an edited file, the configuration is kept under another name.
%preun daemon
if [ "$1" = 0 ]; then
  systemctl --quiet disable ntpd.service || :
  if [ -d /run/systemd/system ]; then systemctl stop ntpd.service ntpbox-networkd.path || :; fi
  if [ -d /etc/ntpbox ]; then mv -T --backup=numbered /etc/ntpbox /etc/ntpbox.rpmsave; fi
fi

%postun daemon
if [ -d /run/systemd/system ]; then systemctl daemon-reload || :; fi
