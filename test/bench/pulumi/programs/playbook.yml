# The files of mailstead's releases, and the services that use them. It checks no packages and gathers no facts.
- name: Mail and web host
  hosts: all
  gather_facts: false
  vars_files: [files.json]
  tasks:
    - name: Install the files
      ansible.builtin.copy:
        src: "files{{ item.path }}"
        dest: "{{ item.path }}"
        owner: root
        group: "{{ item.group }}"
        mode: "{{ item.mode }}"
      loop: "{{ files }}"
      notify: Reload the services

    - name: Keep the services running
      ansible.builtin.systemd:
        name: "{{ item }}"
        state: started
      loop: [caddy, exim4]

  handlers:
    - name: Reload the services
      ansible.builtin.systemd:
        name: "{{ item }}"
        state: reloaded
        daemon_reload: true
      loop: [caddy, exim4]
