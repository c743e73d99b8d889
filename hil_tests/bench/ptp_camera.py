"""The simulated body as a PTP responder, with as much of Canon's dialect as libgphoto2 asks of a 7D."""

import posixpath
import struct

from hil_tests.bench import ptp_codes as ptp
from hil_tests.bench.ptp_codes import PROPERTIES, Operation, short_array, string, words
from rig.devices.camera.link import BUSY, HEAD_BYTES
from rig.simulation.body import Refused
from rig.simulation.card import DCIM

_STORAGE = 0x00010001
_ROOT = posixpath.dirname(DCIM)
_ANY = 0xFFFFFFFF


class PtpCamera:
    def __init__(self, world):
        self._world, self._body, self._card = world, world.body, world.body.card
        self._paths = [_ROOT]  # A handle is an index into this.
        self._events = []
        self._told = {}
        self._sizes = {}

    def answer(self, code, parameters, data):
        """The response code, and the data to send before it, if any."""
        if code not in list(Operation):
            return ptp.NOT_SUPPORTED, None
        handler = getattr(self, f"_{Operation(code).name.lower()}", None)
        try:
            return ptp.OK, handler(*parameters, *([data] if data else [])) if handler else None
        except Refused as refusal:
            return ptp.DEVICE_BUSY if refusal.code == BUSY else ptp.GENERAL_ERROR, None
        except LookupError:
            return ptp.NO_SUCH_OBJECT, None

    def _device_info(self, *_):
        formats = [ptp.JPEG_FORMAT, ptp.RAW_FORMAT]
        return b"".join(
            [
                struct.pack("<HIH", 100, 0x0B, 200) + string("") + bytes(2),
                *map(short_array, (list(Operation), [], [], formats, formats)),
                *map(string, ("Canon Inc.", "Canon EOS 7D", "3-2.0.5", "bench")),
            ]
        )

    # Settings and events

    def _eos_event_mode(self, on, *_):
        if on:
            self._told = {}
            self._events = [
                _event(ptp.PROPERTY_VALUE, words(ptp.SHOTS_LEFT, 999)),
                _event(ptp.PROPERTY_VALUE, words(ptp.LIVE_VIEW_OUTPUT, 0)),
            ]

    def _eos_set_property(self, data):
        for name, (code, values) in PROPERTIES.items():
            if words(code) == data[4:8]:
                self._told[name] = None  # The camera always answers with the value that it now has.
                self._body.set(name, next((label for label in values if values[label] == data[8:]), ""))

    def _eos_events(self, *_):
        events, self._events = self._events, []
        for name, (code, values) in PROPERTIES.items():
            label, first = self._body.settings[name], name not in self._told
            if self._told.get(name) != label:
                events.append(_event(ptp.PROPERTY_VALUE, words(code) + values[label]))
                self._told[name] = label
            if first:
                events.append(
                    _event(ptp.PROPERTY_CHOICES, words(code, 3, len(values)) + b"".join(values.values()))
                )
        while self._card.events:
            events.append(self._announce(self._card.events.pop(0)))
        return b"".join(events) + _event(0, b"")

    def _announce(self, file):
        handle, kind, size = self._handle(file.path), _format(file.path), self._size(file)
        name = posixpath.basename(file.path).encode() + bytes(4)
        if file.in_ram:
            return _event(ptp.FILE_IN_RAM, words(handle, kind, 0, size, 0) + name)
        parent = self._handle(posixpath.dirname(file.path))
        return _event(ptp.FILE_ON_CARD, words(handle, _STORAGE, kind, 0, 0, size, parent, handle) + name)

    # The button: 1 is the half press, 2 the rest of the way

    def _eos_button_down(self, travel, without_autofocus=0, *_):
        if travel & 2:
            self._body.press(autofocus=not without_autofocus)
        else:
            self._body.button = "half"

    def _eos_button_up(self, travel, *_):
        self._body.release(completely=bool(travel & 1))

    # The card

    def _storage_ids(self, *_):
        # Without a card, the slot is listed with a zero in the lower half.
        return words(1, _STORAGE if self._card.free_bytes is not None else _STORAGE & 0xFFFF0000)

    def _storage_info(self, *_):
        free = self._card.free_bytes or 0
        return struct.pack("<HHHQQI", 4, 3, 0, 32 << 30, free, _ANY) + string("CF") + string("")

    _eos_storage_ids, _eos_storage_info = _storage_ids, _storage_info

    def _object_handles(self, storage, kind=0, parent=0):
        paths = [file.path for file in self._card.files.values() if not file.in_ram]
        paths = [DCIM, *dict.fromkeys([f"{DCIM}/100CANON", *map(posixpath.dirname, paths)]), *paths]
        if parent:
            folder = _ROOT if parent == _ANY else self._paths[parent]
            paths = [path for path in paths if posixpath.dirname(path) == folder]
        return words(len(paths), *map(self._handle, paths))

    def _object_info(self, handle, *_):
        path = self._paths[handle]
        folder, name = posixpath.split(path)
        kind, size = ptp.FOLDER_FORMAT, 0
        if "." in name:
            kind, size = _format(path), self._size(self._card.files[path])
        fields = struct.pack("<IHHI", _STORAGE, kind, 0, size) + bytes(26)  # no thumbnail or picture size
        fields += struct.pack("<IHII", self._handle(folder), kind == ptp.FOLDER_FORMAT, 0, 0)
        return fields + b"".join(map(string, (name, "20200101T120000", "", "")))

    def _object(self, handle, *_):
        return self._partial_object(handle, 0, _ANY)

    def _partial_object(self, handle, offset, size):
        file = self._card.files[self._paths[handle]]
        if offset == 0 and size > HEAD_BYTES and not file.in_ram:
            self._world.download_starts()
        return file.content[offset : offset + size]

    def _delete(self, handle, *_):
        del self._card.files[self._paths[handle]]

    _eos_transfer_done = _delete

    def _size(self, file):
        """Files of one kind are equally long. Rendering a whole burst at once would time libgphoto2 out."""
        if _format(file.path) not in self._sizes:
            self._sizes[_format(file.path)] = len(file.content)
        return self._sizes[_format(file.path)]

    def _handle(self, path):
        if path not in self._paths:
            self._paths.append(path)
        return self._paths.index(path)


def _event(code, body):
    return words(8 + len(body), code) + body


def _format(path):
    return ptp.JPEG_FORMAT if path.endswith(".JPG") else ptp.RAW_FORMAT
