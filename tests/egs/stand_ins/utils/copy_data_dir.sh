#!/usr/bin/env bash
# copy_data_dir.sh --validate-opts OPTIONS FROM TO
mkdir -p "$4"
for table in utt2spk spk2utt feats.scp cmvn.scp text wav.scp segments; do
  [ ! -f "$3/$table" ] || cp "$3/$table" "$4" || exit 1
done
