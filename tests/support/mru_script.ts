/** Scripted lists of clients, for `intercept` of the scripted daemon. */
import { timestampText } from "../../tools/lab/control_server.ts";

const BASE = 0xeed02400n << 32n;
const clientAddress = (index) => `10.${index >> 16}.${index >> 8 & 255}.${index & 255}`;

/** Client N was last heard at BASE + N, so a request's first anchor says where to go on. */
export function listOfClients(count) {
  return ({ opcode, data }) => {
    if (opcode === 12) return "nonce=0123456789abcdef\r\n";
    if (opcode !== 10) return undefined;
    const anchor = /last\.0=0x(\w+)\.(\w+)/.exec(data);
    let next = anchor ? Number(BigInt(`0x${anchor[1]}${anchor[2]}`) - BASE) : 0;
    const room = /frags=(\d+)/.exec(data)[1] * 468 - 200;
    let text = "nonce=0123456789abcdef";
    for (let row = 0; next < count && text.length < room; row++) {
      const time = timestampText(BASE + BigInt(++next));
      text += `, addr.${row}=${
        clientAddress(next)
      }:123, last.${row}=${time}, first.${row}=${time}, ct.${row}=1, mv.${row}=35, rs.${row}=0x0`;
    }
    return text + (next === count ? `, now=${timestampText(BASE + (1n << 32n))}\r\n` : "\r\n");
  };
}

export const endlessClients = () => listOfClients(Infinity);
