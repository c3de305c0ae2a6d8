/** Has the kernel hand mode 6 from loopback to the second of two sockets that share a port, and all else to the first. */
import type { Family } from "../../base/net/address.ts";
import { MODE } from "../../protocol/ntp/packet.ts";
import { OP, Program } from "../bpf.ts";

/** Places from here on are in the IP header, and those from 0 in the datagram. */
const IP_HEADER = -0x100000;
const LOOPBACK_SOURCE: Record<Family, [load: number, at: number, value: number][]> = {
  4: [[OP.loadByte, 12, 127]],
  6: [[OP.load, 8, 0], [OP.load, 12, 0], [OP.load, 16, 0], [OP.load, 20, 1]],
};

export function queryFilter(family: Family): Program {
  const program = new Program(16);
  const tests: number[] = [];
  const expect = (value: number): void => {
    tests.push(program.length);
    program.add(OP.ifEqual, value);
  };
  program.add(OP.loadByte, 0);
  program.add(OP.and, 7);
  expect(MODE.control);
  for (const [load, at, value] of LOOPBACK_SOURCE[family]) {
    program.add(load, IP_HEADER + at);
    expect(value);
  }
  program.add(OP.end, 1);
  for (const test of tests) program.landHere(test);
  program.add(OP.end, 0);
  return program;
}
