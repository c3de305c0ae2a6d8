/** A GPS receiver's sentences, and simulated receivers and clocks. They share no code with the product. */
import { Failure } from "../../lib/base/failure.ts";
import { Random } from "../../tools/simulation/random.ts";

export function sentence(body) {
  const checksum = [...body].reduce((sum, character) => sum ^ character.charCodeAt(0), 0);
  return `$${body}*${checksum.toString(16).toUpperCase().padStart(2, "0")}\r\n`;
}

/** What a receiver says in that second. */
export function sentencesAt(unixSeconds, hasFix = true) {
  const [, year, month, day, ...time] = /^..(..)-(..)-(..)T(..):(..):(..)/.exec(
    new Date(unixSeconds * 1000).toISOString(),
  );
  const place = hasFix ? "4807.038,N,01131.000,E" : ",,,";
  return sentence(
    `GPRMC,${time.join("")}.00,${hasFix ? "A" : "V"},${place},0.0,0.0,${day}${month}${year},,,${hasFix ? "A" : "N"}`,
  ) +
    sentence(`GPGGA,${time.join("")}.00,${place},${hasFix ? "1,08,0.9,545.4,M,46.9,M,," : "0,00,99.9,,,,,,"}`);
}

const always = () => true;
const never = () => 0;

/**
 * For a scenario's `devices`: one receiver, on a serial line, on a PPS device, and as gpsd's two units of shared memory;
 * and a PTP clock. Each option that is a function takes the true time.
 */
export function simulatedReceiver(options = {}) {
  const { latency = 0.15, jitter = 5e-3, pulseJitter = 1e-6, hasFix = always, hasPulse = always, isPlugged = always } =
    options;
  const { error = never, pulseError = never, ptpError = never, leapt = never } = options;
  return (clock, after) => {
    const random = new Random(7);
    const systemTime = () => ({ seconds: clock.read().seconds, fraction: clock.read().fraction });
    const secondNow = () => clock.start + Math.round(clock.now) - leapt(Math.round(clock.now));
    const sampleOf = (second, more = 0) => {
      const time = systemTime();
      return { ...time, offset: second - time.seconds - time.fraction + more };
    };
    /** Calls back `delay()` after each true second, with that second's name, until it is closed. */
    const everySecond = (delay, action) => {
      let isOpen = true;
      const tick = () => {
        const second = secondNow() + error(clock.now);
        after(delay(), () => isOpen && action(second));
        if (isOpen) after(Math.round(clock.now) + 1 - clock.now, tick);
      };
      after(Math.floor(clock.now) + 1 - clock.now, tick);
      return () => isOpen = false;
    };
    const requirePlugged = (path) => {
      if (!isPlugged(clock.now)) throw new Failure(`${path}: No such file or directory`);
    };
    const device = (path, delay, read) => {
      requirePlugged(path);
      const readings = [];
      const close = everySecond(delay, (second) => readings.push(...read(second)));
      return { collect: () => (requirePlugged(path), readings.splice(0)), close };
    };
    const sentenceDelay = () => latency + jitter * random.uniform();
    const pulseDelay = () => pulseError(clock.now);
    const pulseAt = (second) => hasPulse(clock.now) ? [sampleOf(second, pulseJitter * random.normal())] : [];
    return {
      openSerial(path, _baud, listener) {
        requirePlugged(path);
        const close = everySecond(sentenceDelay, (second) => {
          if (isPlugged(clock.now)) {
            return listener.data(new TextEncoder().encode(sentencesAt(second, hasFix(clock.now))), systemTime());
          }
          close();
          listener.ended(`${path}: it has gone`);
        });
        return { close, setBaud() {} };
      },
      openPulses: (path) =>
        device(path, pulseDelay, () => pulseAt(systemTime().seconds).map((sample) => ({ ...sample, mark: "pulse" }))),
      openSharedMemory: (unit) =>
        device(`unit ${unit}`, unit % 2 ? pulseDelay : sentenceDelay, (second) => {
          const samples = unit % 2 ? pulseAt(second) : [sampleOf(second)];
          return hasFix(clock.now) ? samples.map((sample) => ({ ...sample, leap: 0, precision: -20 })) : [];
        }),
      openPtpClock: (path) => (requirePlugged(path), {
        collect: () => [
          (requirePlugged(path), sampleOf(clock.start, clock.now + ptpError(clock.now) + 1e-7 * random.normal())),
        ],
        close() {},
      }),
    };
  };
}
