import { StoreweaveError, type ErrorCode } from '../errors/storeweave-error';
import type { MemoryAccount } from '../query/memory/account';

/** An error that rejects a whole request, with the HTTP status and headers for the response. */
export class Refusal extends StoreweaveError {
  constructor(
    readonly status: number,
    code: ErrorCode,
    message: string,
    readonly headers: Readonly<Record<string, string>> = {},
    cause?: unknown,
  ) {
    super(code, message, { cause });
  }
}

export function badRequest(message: string): Refusal {
  return new Refusal(400, 'BAD_USER_INPUT', message);
}

export function unauthenticated(message: string, cause?: unknown): Refusal {
  return new Refusal(401, 'UNAUTHENTICATED', message, { 'www-authenticate': 'Bearer' }, cause);
}

/** Charges memory for a request that has not begun to run, or rejects the request. */
export function chargeOrRefuse(memory: MemoryAccount, bytes: number): void {
  if (!memory.tryCharge(bytes)) throw noRoom(memory, bytes);
}

/** 413 when the bytes could never fit, and 503 when they may fit once other requests end. */
export function noRoom(memory: MemoryAccount, bytes: number): Refusal {
  const { code, message } = memory.limitErrorFor(bytes);
  if (!memory.couldFit(bytes)) return new Refusal(413, code, message);
  return new Refusal(503, code, message, { 'retry-after': '1' });
}
