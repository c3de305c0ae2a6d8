// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * For the emulated machine only, since Debian's kernels have no mock devices. It is a PTP clock that runs `ppb` faster
 * than the machine's oscillator, and starts `ahead` seconds from its clock. Its seconds pulse on a PPS device.
 */
#include <linux/hrtimer.h>
#include <linux/module.h>
#include <linux/ptp_clock_kernel.h>

static long ppb = 20000;
static long ahead;
/* 2: it reads both clocks at one instant. 1: the kernel reads its own just before and after. 0: neither. */
static int skill = 2;
module_param(ppb, long, 0);
module_param(ahead, long, 0);
module_param(skill, int, 0);

static s64 raw_at_start, time_at_start;
static struct ptp_clock *clock;
static struct hrtimer timer;

static s64 time_at(s64 raw)
{
	s64 elapsed = raw - raw_at_start;

	return time_at_start + elapsed + elapsed / 1000 * ppb / 1000000;
}

static int read_alone(struct ptp_clock_info *info, struct timespec64 *time)
{
	*time = ns_to_timespec64(time_at(ktime_get_raw_ns()));
	return 0;
}

static int read_between(struct ptp_clock_info *info, struct timespec64 *time, struct ptp_system_timestamp *system)
{
	ptp_read_system_prets(system);
	read_alone(info, time);
	ptp_read_system_postts(system);
	return 0;
}

static int read_both(struct ptp_clock_info *info, struct system_device_crosststamp *stamp)
{
	struct system_time_snapshot now;

	ktime_get_snapshot(&now);
	stamp->device = time_at(now.raw);
	stamp->sys_realtime = now.real;
	stamp->sys_monoraw = now.raw;
	return 0;
}

static int enable(struct ptp_clock_info *info, struct ptp_clock_request *request, int on)
{
	return request->type == PTP_CLK_REQ_PPS ? 0 : -EOPNOTSUPP;
}

static struct ptp_clock_info info = { .owner = THIS_MODULE, .name = "lab_clock", .pps = 1, .enable = enable };

/* A timer is late under emulation, so the pulse is dated back to the second itself. */
static enum hrtimer_restart pulse(struct hrtimer *timer)
{
	struct ptp_clock_event event = { .type = PTP_CLOCK_PPSUSR };
	struct system_time_snapshot now;
	s64 late;

	ktime_get_snapshot(&now);
	late = time_at(now.raw) % NSEC_PER_SEC;
	event.pps_times.ts_real = ktime_to_timespec64(now.real - late);
	if (late < NSEC_PER_SEC / 2)
		ptp_clock_event(clock, &event);
	hrtimer_set_expires(timer, ktime_get() + NSEC_PER_SEC - late + NSEC_PER_MSEC);
	return HRTIMER_RESTART;
}

static int __init start(void)
{
	raw_at_start = ktime_get_raw_ns();
	time_at_start = ktime_get_real_ns() + ahead * NSEC_PER_SEC;
	info.gettime64 = read_alone;
	info.gettimex64 = skill >= 1 ? read_between : NULL;
	info.getcrosststamp = skill >= 2 ? read_both : NULL;
	clock = ptp_clock_register(&info, NULL);
	if (IS_ERR(clock))
		return PTR_ERR(clock);
	hrtimer_init(&timer, CLOCK_MONOTONIC, HRTIMER_MODE_REL);
	timer.function = pulse;
	hrtimer_start(&timer, NSEC_PER_MSEC, HRTIMER_MODE_REL);
	return 0;
}

static void __exit stop(void)
{
	hrtimer_cancel(&timer);
	ptp_clock_unregister(clock);
}

module_init(start);
module_exit(stop);
MODULE_LICENSE("Dual MIT/GPL");
