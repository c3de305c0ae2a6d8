/** The key for authenticated requests: from a file, from commands, or from the user. */
import { asFailure, Failure } from "../../base/failure.ts";
import { limiter } from "../../base/limiter.ts";
import type { Logger } from "../../base/log/logger.ts";
import { type Key, type KeyType, MAX_KEY_ID } from "../../keys/crypto/key_types.ts";
import { type Signer, signerFor } from "../../keys/crypto/signer.ts";
import { decodeSecret } from "../../keys/key_file.ts";
import { ask, openTerminal } from "../../sys/terminal/keyboard.ts";
import { defaultKeyFile, openKeyFile } from "../inputs.ts";

/** Shared by all hosts, so that each question is asked once. */
export class Keyring {
  #answers = new Map<string, string>();
  #inTurn = limiter(1);

  constructor(readonly fromFile?: (id: number) => Key, readonly firstId?: number) {}

  answerTo(prompt: string, topic: string, echo: boolean): Promise<string> {
    return this.#inTurn(async () => {
      if (!this.#answers.has(topic)) this.#answers.set(topic, await ask(prompt, { echo }));
      return this.#answers.get(topic)!;
    });
  }

  /** Between the commands of a session, so that a slip of the finger can be put right. */
  forgetAnswers(): void {
    this.#answers.clear();
  }
}

/** Call it during setup. A key that is named is checked now, before any host is asked. */
export function openKeyring(
  { keyfile, authentication: id }: { keyfile?: string; authentication?: number },
  log: Logger,
): Keyring {
  try {
    if (keyfile !== undefined || (id !== undefined && defaultKeyFile())) {
      const fromFile = openKeyFile(log, keyfile);
      if (id !== undefined) fromFile(id);
      return new Keyring(fromFile, id);
    }
  } catch (error) {
    if (keyfile !== undefined) throw error;
    // Most users cannot read the daemon's own file, and know the password instead.
    log.report("keys", "warning", `${asFailure(error).message}; a password will be needed`);
  }
  openTerminal();
  return new Keyring(undefined, id);
}

export class Credentials {
  id?: number;
  /** ntpdc's `keyid 0`: requests go without a key. */
  isWaived = false;
  type: KeyType = "MD5";
  #secrets = new Map<number, Uint8Array>();

  constructor(private keyring: Keyring) {
    this.id = keyring.firstId;
    if (this.id !== undefined && keyring.fromFile) this.type = keyring.fromFile(this.id).type;
  }

  async signer(): Promise<Signer> {
    const id = await this.#requireId();
    if (!this.#secrets.has(id)) {
      if (this.keyring.fromFile) return signerFor(this.keyring.fromFile(id));
      await this.setPassword();
    }
    return signerFor({ id, type: this.type, secret: this.#secrets.get(id)! });
  }

  /** Asks for it if none is given. It is read as a key file's secret is. */
  async setPassword(password?: string): Promise<void> {
    const id = await this.#requireId();
    password ??= await this.keyring.answerTo(`${this.type} Password: `, `${id} ${this.type}`, false);
    try {
      this.#secrets.set(id, decodeSecret(password));
    } catch (error) {
      throw new Failure(`Invalid password: it ${asFailure(error).message}`);
    }
  }

  async #requireId(): Promise<number> {
    if (this.id !== undefined) return this.id;
    const answer = (await this.keyring.answerTo("Keyid: ", "id", true)).trim();
    if (!/^\d+$/.test(answer) || +answer < 1 || +answer > MAX_KEY_ID) {
      throw new Failure("Invalid key identifier: this command needs the daemon's control key (give -k FILE -a ID)");
    }
    return this.id = +answer;
  }
}
