/** What a driver is told of its line in the configuration. Each driver's manual gives the flags and the mode their meanings. */
export interface DeviceOptions {
  readonly unit: number;
  readonly mode: number;
  readonly flag1: boolean;
  readonly flag2: boolean;
  readonly flag4: boolean;
  readonly path?: string;
  readonly ppsPath?: string;
  readonly baud?: number;
}
