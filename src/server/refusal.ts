import { StoreweaveError, type ErrorCode } from '../errors/storeweave-error';

/** A request that is turned away as a whole, with the HTTP status that says why. */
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
