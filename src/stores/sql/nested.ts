import type { Database } from './transactional-store.js';

// A library that is given `tx` takes it for an ordinary connection, and sends BEGIN, COMMIT and ROLLBACK. Here
// they become savepoints, so that they keep their meaning inside the gate's transaction.

const MAY_CONTROL = /\b(begin|start|commit|end|abort|rollback|prepare|xa)\b/i;

/** Comments, quoted text and semicolons. A comment in PostgreSQL may hold another. */
const SPECIAL: Record<Database, RegExp> = {
  postgres:
    /--.*|\/\*(?:\/\*[\s\S]*?\*\/|[\s\S])*?\*\/|\be'(?:\\[\s\S]|[^'\\])*'|'[^']*'|"[^"]*"|(?<![\w$])(\$(?:[a-z_]\w*)?\$)[\s\S]*?\1|;/gi,
  mysql: /(?:--\s|#).*|\/\*[\s\S]*?\*\/|'(?:\\[\s\S]|[^'\\])*'|"(?:\\[\s\S]|[^"\\])*"|`[^`]*`|;/g,
};

const MODES =
  '( ,? ?(isolation level [a-z ]+?|read (only|write)|(not )?deferrable|with consistent snapshot),?)*';
const BEGINS = new RegExp(`^(begin( work| transaction)?|start transaction)${MODES}$`);
const ENDS = /^(commit|end|rollback|abort)( work| transaction)?( and no chain)?$/;
const ENDS_OTHERWISE =
  /^((commit|end|abort|rollback(?!( work| transaction)? to\b))\b|prepare transaction\b|xa\b)/;
/** The start of a routine's body, whose statements and final END are not run now. */
const OPENS_BODY = /^(create|begin not atomic)\b.*?\b(begin|atomic)\b|^begin not atomic\b/;

interface Statement {
  readonly text: string;
  /** In lower case, with single spaces, and without comments or quoted text. */
  readonly words: string;
}

function statementsOf(sql: string, database: Database): Statement[] {
  const blanked = sql.replace(SPECIAL[database], (special) =>
    special === ';' ? ';' : ' '.repeat(special.length),
  );
  let start = 0;
  return blanked.split(';').map((part) => {
    const text = sql.slice(start, start + part.length);
    start += part.length + 1;
    return { text, words: part.trim().toLowerCase().replace(/\s+/g, ' ') };
  });
}

/** SQL with savepoints in place of its transaction statements. */
export interface Rewritten {
  readonly text: string;
  /** Set if the SQL was nothing but that statement. */
  readonly command: 'BEGIN' | 'COMMIT' | 'ROLLBACK' | undefined;
  /** Call if running it fails, since its COMMIT may then not have run. */
  onFailure(): void;
}

export class NestedTransactions {
  private depth = 0;

  constructor(private readonly database: Database) {}

  /** Undefined if `sql` can run as it is. Throws if it would end the gate's own transaction. */
  rewrite(sql: string): Rewritten | undefined {
    if (!MAY_CONTROL.test(sql)) return undefined;
    const statements = statementsOf(sql, this.database);
    const commands: Array<Rewritten['command']> = [];
    let [depth, deepest, isInBody] = [this.depth, this.depth, false];
    const texts = statements.map(({ text, words }) => {
      const wasInBody: boolean = isInBody;
      isInBody = wasInBody
        ? !/^end( (?!if|loop|while|repeat|case|for)\w+)?$/.test(words)
        : OPENS_BODY.test(words);
      if (wasInBody) return text;
      if (BEGINS.test(words)) {
        deepest = Math.max(deepest, ++depth);
        commands.push('BEGIN');
        // The database refuses this unless the whole transaction has that level, so none is weakened in silence.
        const level = /isolation level (serializable|repeatable read)/.exec(words)?.[0];
        return `SAVEPOINT oncegate_${depth}${level ? `; SET TRANSACTION ${level}` : ''}`;
      }
      if (!ENDS_OTHERWISE.test(words)) return text;
      if (depth === 0 || !ENDS.test(words))
        throw new Error(
          'oncegate: the gate ends this transaction itself. Throw to undo it, or start a nested one with BEGIN.',
        );
      const commits = /^(commit|end)/.test(words);
      commands.push(commits ? 'COMMIT' : 'ROLLBACK');
      return `${commits ? 'RELEASE' : 'ROLLBACK TO'} SAVEPOINT oncegate_${depth--}`;
    });
    if (commands.length === 0) return undefined;
    this.depth = depth;
    const isAlone = statements.filter(({ words }) => words !== '').length === 1;
    const onFailure = (): void => {
      this.depth = deepest;
    };
    return { text: texts.join(';'), command: isAlone ? commands[0] : undefined, onFailure };
  }
}
