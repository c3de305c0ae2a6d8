/** Hands an open descriptor to another process, over a Unix socket, along with one byte. */
import { viewOf } from "../../base/text/bytes.ts";
import { bind, type Bound } from "../libc.ts";
import { beginControl, CMSG, messageBuffer, MSGHDR, type SocketOption } from "../network/socket_calls.ts";

const MESSAGE_CALL = { parameters: ["i32", "buffer", "i32"], result: "i32" } as const;
const SYMBOLS = { sendmsg: MESSAGE_CALL, recvmsg: MESSAGE_CALL } as const;
const SCM_RIGHTS: SocketOption = [1, 1];
const MSG_CMSG_CLOEXEC = 0x40000000;
/** Where the parts of the message lie, after its `msghdr`. */
const AT = { vector: 64, control: 80, payload: 104, end: 112 };

/** Make it during setup. */
export class DescriptorPost {
  #libc: Bound<typeof SYMBOLS> = bind(SYMBOLS)!;
  #message = messageBuffer(AT);
  #view = viewOf(this.#message);

  constructor() {
    this.#view.setUint32(AT.vector + 8, 1, true);
  }

  send(socket: number, fd: number): void {
    this.#view.setUint32(MSGHDR.controlLength, AT.payload - AT.control, true);
    this.#view.setInt32(beginControl(this.#view, AT.control, 4, SCM_RIGHTS), fd, true);
    this.#libc.sendmsg(socket, this.#message, 0);
  }

  /** It blocks until the byte comes. Undefined if no descriptor has come with it. */
  receive(socket: number): number | undefined {
    this.#view.setUint32(MSGHDR.controlLength, AT.payload - AT.control, true);
    const hasByte = this.#libc.recvmsg(socket, this.#message, MSG_CMSG_CLOEXEC) === 1;
    const hasControl = this.#view.getUint32(MSGHDR.controlLength, true) > 0;
    return hasByte && hasControl ? this.#view.getInt32(AT.control + CMSG.headerBytes, true) : undefined;
  }
}
