import { messageOf } from '../../errors/message-of';

const URL_PASSWORD = /(:\/\/[^\s:/@]*:)[^\s/]*@/g;
const MAX_CAUSES = 4;
/** A message can quote a client's input, which may be as large as the request. */
const LONGEST_TEXT = 10_000;

export interface ErrorDescription {
  readonly message: string;
  readonly stack?: string;
  readonly cause?: ErrorDescription;
}

/** Leaves out an error's other properties, where drivers keep rows and connection options. */
export function describeError(error: unknown, depth = 0): ErrorDescription {
  const { message = messageOf(error), stack, cause } = Object(error) as Partial<Error>;
  return {
    message: shortened(withoutPasswords(String(message) || messageOf(error))),
    stack: stack && shortened(withoutPasswords(stack)),
    cause: cause === undefined || depth >= MAX_CAUSES ? undefined : describeError(cause, depth + 1),
  };
}

/**
 * Keeps both ends: the subject is at the start, and the reason or the stack's frames at the end.
 */
export function shortened(text: string, longest = LONGEST_TEXT): string {
  const half = longest / 2;
  return text.length > longest ? `${text.slice(0, half)} … ${text.slice(-half)}` : text;
}

export function withoutPasswords(text: string): string {
  return text.replace(URL_PASSWORD, '$1***@');
}
