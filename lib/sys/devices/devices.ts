/** This machine's devices, as the daemon's core sees them. */
import type { ClockDevice, Devices, Edge } from "../../daemon/world/devices.ts";
import type { SocketCalls } from "../network/socket_calls.ts";
import type { Poller } from "../poller.ts";
import type { DeviceFiles, DeviceOpener } from "./device_files.ts";
import { bindFedClocks } from "./fed_clocks.ts";
import { KernelClocks } from "./kernel_clocks.ts";
import { SerialLines } from "./serial_lines.ts";
import { Streams } from "./streams.ts";

const SILENCE_MS = 8000;

/** An unplugged PPS device only falls silent, and comes back as a new one. */
function reopenedWhenSilent(open: () => ClockDevice): ClockDevice {
  let [device, heardAt] = [open(), performance.now()];
  return {
    collect() {
      const readings = device.collect();
      const isSilent = readings.length === 0 && performance.now() - heardAt > SILENCE_MS;
      if (isSilent) device.close();
      if (isSilent) device = open();
      if (isSilent || readings.length > 0) heardAt = performance.now();
      return readings;
    },
    close: () => device.close(),
  };
}

/** Call it during setup. `opener` may change, since another process takes that over as root is given up. */
export function bindDevices(
  calls: SocketCalls,
  poller: Poller,
  files: DeviceFiles,
  opener: () => DeviceOpener,
): Devices {
  const [kernel, lines, streams] = [new KernelClocks(), new SerialLines(), new Streams(calls, poller)];
  const hold = (held: DisposableStack, fd: number): number => held.adopt(fd, () => files.close(fd));

  function openPulses(path: string, edge: Edge): ClockDevice {
    using held = new DisposableStack();
    const fd = hold(held, opener().open(path));
    const isLine = lines.isLine(fd);
    if (isLine) lines.timeCarrier(fd, path);
    const collect = kernel.pulsesOf(isLine ? hold(held, opener().openPulsesOfLine(path)) : fd, path, edge);
    const kept = held.move();
    return { collect, close: () => kept.dispose() };
  }

  return {
    ...bindFedClocks(calls),
    openPulses: (path, edge) => reopenedWhenSilent(() => openPulses(path, edge)),
    openPtpClock(path, mayCrossStamp) {
      using held = new DisposableStack();
      const collect = kernel.readingsOf(hold(held, opener().open(path)), path, mayCrossStamp);
      const kept = held.move();
      return { collect, close: () => kept.dispose() };
    },
    openSerial(path, baud, listener) {
      using held = new DisposableStack();
      const fd = hold(held, opener().open(path));
      lines.listenAt(fd, path, baud);
      held.move();
      return { ...streams.watch(fd, path, listener), setBaud: (baud) => lines.listenAt(fd, path, baud) };
    },
    openStream: (to, listener) => streams.connect(to, listener),
    hasDevice: (path) => files.has(path),
  };
}
