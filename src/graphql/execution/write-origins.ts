import { locatedError, type FieldNode, type GraphQLError } from 'graphql';
import { hasCode } from '../../errors/storeweave-error';
import type { SessionCore } from '../../session/session-core';

/** A field's location in the document and in the response. */
export interface FieldLocation {
  readonly nodes: readonly FieldNode[];
  readonly path: readonly (string | number)[];
}

/** Records which field made each write, so that a later error can be given that field's path. */
export class WriteOrigins {
  private readonly origins: (FieldLocation & { readonly end: number })[] = [];

  constructor(private readonly session: SessionCore) {}

  /** Attributes the writes since the previous call to this field. */
  note({ nodes, path }: FieldLocation): void {
    const end = this.session.history.position;
    if (end > (this.origins.at(-1)?.end ?? 0)) this.origins.push({ nodes, path, end });
  }

  /**
   * Locates an error at the field whose write caused it, if there is one. The unit must have ended.
   */
  async locate(error: unknown): Promise<GraphQLError | undefined> {
    const { origins, session } = this;
    const isRefusal =
      hasCode(error, 'UNIQUE_VIOLATION', 'REFERENCE_VIOLATION') ||
      (hasCode(error, 'BAD_USER_INPUT', 'FORBIDDEN', 'LIMIT_EXCEEDED') &&
        error.extensions.entity !== undefined);
    if (!isRefusal || origins.length === 0) return undefined;
    const positions = origins.length === 1 ? [0] : await session.positionsOf(error);
    const [origin, otherOrigin] = new Set(
      positions.map((position) => origins.find(({ end }) => position < end)),
    );
    // A database does not say which row broke a rule of its own, and no path is better than the
    // wrong one.
    return origin && !otherOrigin ? locatedError(error, origin.nodes, origin.path) : undefined;
  }
}
