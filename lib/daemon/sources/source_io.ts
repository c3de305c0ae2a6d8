/** Carries out one association's actions on the machine, and turns what comes of them into its events. */
import { Failure, orFailure } from "../../base/failure.ts";
import type { Link } from "../../base/net/network.ts";
import type { SourceConfig } from "../config/config.ts";
import { deviceOptionsOf, driverAt } from "../refclocks/driver.ts";
import { Alarm } from "../world/alarm.ts";
import type { ClockDevice } from "../world/devices.ts";
import type { World } from "../world/world.ts";
import type { IoAction, SourceEvent, Timer } from "./messages.ts";

export class SourceIo {
  #alarms = new Map<Timer, Alarm>();
  #link?: Link;
  #device?: ClockDevice;
  /** What was last logged of the device. */
  #deviceFault?: string;

  /** `unixSeconds` gives the best that is known of the date. */
  constructor(
    private config: SourceConfig,
    private world: World,
    private tell: (event: SourceEvent) => void,
    private unixSeconds: () => number,
  ) {}

  carryOut(action: IoAction): void {
    const { world, tell, unixSeconds } = this;
    switch (action.kind) {
      case "set timer":
        return this.#alarmOf(action.timer).set(action.seconds);
      case "clear timer":
        return this.#alarmOf(action.timer).clear();
      case "send":
        return this.#send(action);
      case "close socket":
        return this.#closeSocket();
      case "send to group":
        return tell({ kind: "sent to group", fault: world.send(action.to, action.bytes, action.hops) });
      case "resolve":
        return world.resolve(action.name, this.config.host.family, (result) => tell({ kind: "resolved", result }));
      case "lookup failed":
        return world.log("dns", "warning", action.message);
      case "exchange keys":
        return world.exchangeKeys({ ...action.question, unixSeconds }, (answer) => tell({ kind: "keys", answer }));
      case "open clock":
        return this.#openClock();
      case "read clock":
        return this.#readClock();
      case "log clock":
        return tell({ kind: "clock logged", text: this.#device?.takeStatistics?.() ?? action.tally });
    }
  }

  close(): void {
    for (const alarm of this.#alarms.values()) alarm.clear();
    this.#closeSocket();
    this.#closeClock();
  }

  #alarmOf(timer: Timer): Alarm {
    const alarm = this.#alarms.get(timer) ?? new Alarm(this.world.after, () => this.tell({ kind: "timer", timer }));
    this.#alarms.set(timer, alarm);
    return alarm;
  }

  /** Each request has a socket of its own, and so a new port. */
  #send({ to, from, bytes }: Extract<IoAction, { kind: "send" }>): void {
    this.#closeSocket();
    const link: Link = this.world.connect(to, {
      timed: true,
      datagram: (datagram) => this.tell({ kind: "datagram", arrival: { ...datagram, sentAt: link.sentAt(), sending } }),
      unreachable: ({ message }) => this.tell({ kind: "unreachable", reason: message }),
    }, from);
    const sending = this.world.read();
    this.#link = link;
    link.send(bytes);
  }

  #closeSocket(): void {
    this.#link?.close();
    this.#link = undefined;
  }

  #openClock(): void {
    const { config, world } = this;
    const opened = orFailure(() => driverAt(config.host.name).open!(world.devices, deviceOptionsOf(config)));
    if (opened instanceof Failure) return this.#loseClock(opened);
    if (this.#deviceFault !== undefined) world.log("clock", "notice", `the device of ${config.place} is open now`);
    [this.#device, this.#deviceFault] = [opened, undefined];
    this.tell({ kind: "clock opened" });
  }

  #readClock(): void {
    const device = this.#device;
    const readings = orFailure(() => device?.collect() ?? []);
    if (readings instanceof Failure) return this.#loseClock(readings);
    this.tell({ kind: "clock read", readings, timecode: device?.timecode, trouble: device?.trouble });
  }

  #loseClock({ message }: Failure): void {
    this.#closeClock();
    if (message !== this.#deviceFault) this.world.log("clock", "warning", `${message}; it will be tried again`);
    this.#deviceFault = message;
    this.tell({ kind: "clock opened", fault: message });
  }

  #closeClock(): void {
    this.#device?.close();
    this.#device = undefined;
  }
}
