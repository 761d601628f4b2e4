import { messageOf } from '../../errors/message-of';

const URL_PASSWORD = /(:\/\/[^\s:/@]*:)[^\s/]*@/g;
const MAX_CAUSES = 4;

export interface ErrorDescription {
  readonly message: string;
  readonly stack?: string;
  readonly cause?: ErrorDescription;
}

/** Leaves out an error's other properties, where drivers keep rows and connection options. */
export function describeError(error: unknown, depth = 0): ErrorDescription {
  const { message = messageOf(error), stack, cause } = Object(error) as Partial<Error>;
  return {
    message: withoutPasswords(String(message) || messageOf(error)),
    stack: stack && withoutPasswords(stack),
    cause: cause === undefined || depth >= MAX_CAUSES ? undefined : describeError(cause, depth + 1),
  };
}

export function withoutPasswords(text: string): string {
  return text.replace(URL_PASSWORD, '$1***@');
}
