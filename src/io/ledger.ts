/**
 * The account that a reader keeps of what a file holds. An item can be had only by taking it from the ledger, and a result
 * only from `accounted`, which names in a note whatever was not taken. So no reader can drop anything without a word.
 */

export type Note = (text: string) => void;

const MOST_LISTED = 20;
const LONGEST_QUOTE = 40;

/** The first few of them, and how many more there are. */
export function listed(names: readonly string[], most = MOST_LISTED): string {
  const shown = names.slice(0, most).join(', ');
  return names.length > most ? `${shown}, and ${names.length - most} more` : shown;
}

/** A file's own text, made safe for one line of a message. */
export const quoted = (text: string): string =>
  JSON.stringify(text.length > LONGEST_QUOTE ? `${text.slice(0, LONGEST_QUOTE)}…` : text);

export const notUsed = (names: readonly string[]): string => `${listed(names)} ${names.length > 1 ? 'were' : 'was'} not used`;

export interface Ledger<Item> {
  /** Records that the item has become a part of the result. */
  take(item: Item): Item;
}

/** What `read` makes of the items. If it makes anything, `settle` hears which of them it took, and which it left. */
export function accounted<Item, Result>(
  items: readonly Item[],
  read: (ledger: Ledger<Item>) => Result,
  settle: (left: Item[], taken: Item[]) => void,
): Result {
  const taken = new Set<Item>();
  const result = read({
    take(item) {
      taken.add(item);
      return item;
    },
  });
  if (result !== undefined)
    settle(
      items.filter((item) => !taken.has(item)),
      [...taken],
    );
  return result;
}
