// Asking for a token.

import { hasToken, setToken } from "./api.js";
import { byID } from "./dom.js";

/**
 * Ends when a token has been entered. The one before it, if any, was refused for the reason given.
 * @param {string} reason
 * @returns {Promise<void>}
 */
export function signIn(reason) {
  const dialog = byID("login", HTMLDialogElement);
  const input = byID("login-token", HTMLInputElement);
  byID("login-error", HTMLElement).textContent = hasToken() ? reason : "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => resolve();
    byID("login-form", HTMLFormElement).onsubmit = (event) => {
      event.preventDefault();
      // A header cannot hold anything else, and no token does.
      setToken(input.value.trim().replace(/[^!-~]/g, "?"));
      input.value = "";
      dialog.close();
    };
  });
}
