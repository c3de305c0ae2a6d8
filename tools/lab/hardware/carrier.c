/* Preloaded into QEMU, it gives a pty the modem lines that it lacks. DCD is up for the first 100 ms of each second. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdarg.h>
#include <sys/ioctl.h>
#include <time.h>

int ioctl(int fd, unsigned long request, ...)
{
	struct timespec now;
	va_list arguments;
	void *argument;

	va_start(arguments, request);
	argument = va_arg(arguments, void *);
	va_end(arguments);
	if (request == TIOCMSET)
		return 0;
	if (request != TIOCMGET)
		return ((int (*)(int, unsigned long, void *))dlsym(RTLD_NEXT, "ioctl"))(fd, request, argument);

	clock_gettime(CLOCK_REALTIME, &now);
	/* QEMU asks every 10 ms, so a call just before an edge waits for it. */
	if (now.tv_nsec > 985000000) {
		now = (struct timespec){ .tv_sec = now.tv_sec + 1 };
		clock_nanosleep(CLOCK_REALTIME, TIMER_ABSTIME, &now, NULL);
	}
	*(int *)argument = TIOCM_CTS | TIOCM_DSR | (now.tv_nsec < 100000000 ? TIOCM_CAR : 0);
	return 0;
}
